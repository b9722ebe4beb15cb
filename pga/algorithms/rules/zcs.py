"""Wilson's ZCS for single-step problems, with uniform crossover."""

from typing import ClassVar, Literal, cast

import numpy as np

from pga.algorithms.rules.michigan import (
    REWARD,
    ClassifierSystem,
    cross,
    find_matches,
    mutate,
    roulette,
)
from pga.core.arrays import Array, Floats, Ints
from pga.core.kernels.kernel import inline, kernel, no_alloc
from pga.core.population import copy_row
from pga.core.random import Key, Purpose, below, bits, stream, uniform
from pga.operators.rules.conditions import passing_value
from pga.settings.types import Share
from pga.spaces.rules.table import Table

_FIRST_STRENGTH = 20.0  # S₀
_LEAST_STRENGTH = 1e-100  # so that its reciprocal is finite
_WEAK = 0.5  # φ: a row is covered if its rules together have less of the mean strength
_BREEDING_RATE = 0.25  # the probability that two rules breed in a step
_CROSSOVER_RATE = 0.5  # χ


class ZCS(ClassifierSystem):
    """Wilson's strength-based classifier system, for the built-in "classification".

    The rules that chose a class share its reward, and the strongest of all rules breed. It is the
    simpler forerunner of "xcs", and is here for comparison with it.

    Examples
    --------
    >>> import pga
    >>> rows = [f"{a},{b},{a ^ b}" for a in (0, 1) for b in (0, 1)]
    >>> with open("xor.csv", "w") as file:
    ...     print("a,b,odd", *rows, sep="\\n", file=file)
    >>> options = {"file": "xor.csv", "stop": {"target": 0, "generations": 50}, "seed": 1}
    >>> result = pga.minimize("classification", algorithm=pga.ZCS(rules=100), **options)
    >>> result.x([[0, 1], [1, 1]]).tolist()
    [1, 0]
    """

    statistics: ClassVar = 1

    kind: Literal["zcs"] = "zcs"
    gene_rate: Share = 0.02
    """The probability that mutation changes each condition of an offspring, or its class."""
    tax: Share = 0.1
    """τ, the share of its strength that a rule loses if it matches, but another class is chosen."""

    def learn(self, rules: Ints, statistics: Floats, table: Table, key: Key) -> Ints:
        rates = self.learning_rate, 1 - cast(float, self.generality), self.gene_rate, self.tax
        strengths, values = statistics.reshape(-1), np.empty(len(table.is_ordered), np.int8)
        scratch = np.empty(len(rules), np.int64), np.empty(len(rules)), values
        count = int(np.count_nonzero(strengths))
        count = _learn(rules, strengths, count, table, self.steps, *rates, key.value, *scratch)
        rules[count:], strengths[count:] = 0, 0
        return np.argsort(-strengths[:count], kind="stable")


@no_alloc
@kernel
def _learn(
    rules: Ints,
    strengths: Floats,
    count: int,
    table: Table,
    steps: int,
    rate: float,
    specificity: float,
    gene_rate: float,
    tax: float,
    key: int,
    members: Ints,
    weights: Floats,
    values: Array,
) -> int:
    """Learn from `steps` rows, with the first `count` rules in use. Returns the new count."""
    for step in range(steps):
        draws = stream(key, step, Purpose.STEP)
        row = below(draws, 0, len(table.labels))
        size = find_matches(members, rules, count, -1, table.values[row])
        total, matched = 0.0, 0.0
        for i in range(count):
            total += strengths[i]
        for k in range(size):
            matched += strengths[members[k]]
        mean = total / count if count else _FIRST_STRENGTH
        if matched < _WEAK * mean:
            for j in range(rules.shape[1]):
                rules[count, j] = 0
            rules[count, 0], strengths[count] = below(draws, 1, len(table.members)), mean
            mutate(rules[count], specificity, table.values[row], table, bits(draws, 2))
            members[size], size, count = count, size + 1, count + 1

        for k in range(size):
            weights[k] = strengths[members[k]]
        label = rules[members[roulette(weights, size, uniform(draws, 3))], 0]
        sharers = 0
        for k in range(size):
            sharers += rules[members[k], 0] == label
        share = REWARD * (label == table.labels[row]) / sharers
        for k in range(size):
            own = strengths[members[k]]
            own += rate * (share - own) if rules[members[k], 0] == label else -tax * own
            strengths[members[k]] = max(own, _LEAST_STRENGTH)

        count = _delete(rules, strengths, count, weights, bits(draws, 4))
        if uniform(draws, 5) < _BREEDING_RATE:
            _breed(rules, strengths, count, gene_rate, values, table, bits(draws, 6))
            count = _delete(rules, strengths, count + 2, weights, bits(draws, 7))
    return count


@no_alloc
@inline
def _breed(
    rules: Ints,
    strengths: Floats,
    count: int,
    gene_rate: float,
    values: Array,
    table: Table,
    draws: np.uint64,
) -> None:
    """Add two offspring after the first `count` rules. Each gets half of its parent's strength."""
    for k in range(2):
        parent = roulette(strengths, count, uniform(draws, k))
        strengths[parent] /= 2
        strengths[count + k] = strengths[parent]
        copy_row(rules, count + k, rules, parent)
    if uniform(draws, 2) < _CROSSOVER_RATE:
        cross(rules[count], rules[count + 1], bits(draws, 3))
        strengths[count] = strengths[count + 1] = (strengths[count] + strengths[count + 1]) / 2
    for k in range(2):
        rule = rules[count + k]
        # No row is tied to this breeding, so the mutation keeps a random one that the rule matches.
        for f in range(len(values)):
            u = uniform(draws, 10 + 2 * f + k)
            values[f] = passing_value(rule[f + 1], table.value_counts[f], u)
        mutate(rule, gene_rate, values, table, bits(draws, 4 + k))
        if uniform(draws, 6 + k) < gene_rate:
            rule[0] = below(draws, 8 + k, len(table.members))


@no_alloc
@inline
def _delete(rules: Ints, strengths: Floats, count: int, weights: Floats, draws: np.uint64) -> int:
    """Delete rules until there are N, in inverse proportion to their strength."""
    while count > len(rules) - 2:
        for i in range(count):
            weights[i] = 1 / strengths[i]
        loser = roulette(weights, count, uniform(draws, count))
        count -= 1
        copy_row(rules, loser, rules, count)
        strengths[loser] = strengths[count]
    return count
