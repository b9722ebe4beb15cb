"""Wilson's XCS for single-step problems, with tournament selection and uniform crossover.

Every step explores: it tries a random class for a random row. The symbols are those of Butz and
Wilson's algorithmic description.
"""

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
from pga.settings.types import Positive, Share
from pga.spaces.rules.table import Table

# The columns of a rule's statistics. `_BRED` is the step at which its action set last bred, counted
# from the start of the present generation.
_COPIES, _PREDICTION, _ERROR, _FITNESS, _EXPERIENCE, _SET_SIZE, _BRED = range(7)

_BREEDING_INTERVAL = 25  # θ_GA
_EXPERIENCED = 20  # θ_del and θ_sub
_CROSSOVER_RATE = 0.8  # χ
_TOURNAMENT_SHARE = 0.4  # τ
_INACCURATE = 0.1  # α, the accuracy just above the tolerated error
_UNFIT = 0.1  # δ, the share of the mean fitness below which a rule is deleted sooner
_FIRST_FITNESS = 0.01


class XCS(ClassifierSystem):
    """Wilson's accuracy-based classifier system, for the built-in "classification".

    A rule's fitness is how exactly it predicts its reward, and it breeds only with rules that match
    the same row. So it comes to map the whole table with general, accurate rules.

    Examples
    --------
    >>> import pga
    >>> rows = [f"{a},{b},{a ^ b}" for a in (0, 1) for b in (0, 1)]
    >>> with open("xor.csv", "w") as file:
    ...     print("a,b,odd", *rows, sep="\\n", file=file)
    >>> options = {"file": "xor.csv", "stop": {"target": 0, "generations": 50}, "seed": 1}
    >>> result = pga.minimize("classification", algorithm=pga.XCS(rules=100), **options)
    >>> result.x([[0, 1], [1, 1]]).tolist()
    [1, 0]
    """

    statistics: ClassVar = 7

    kind: Literal["xcs"] = "xcs"
    gene_rate: Share = 0.04
    """The probability that mutation changes each condition of an offspring, or its class."""
    tolerance: Positive = 0.01
    """ε₀, the mean error up to which a rule counts as accurate, as a share of the reward."""

    def learn(self, rules: Ints, statistics: Floats, table: Table, key: Key) -> Ints:
        rates = self.learning_rate, 1 - cast(float, self.generality), self.gene_rate
        scratch = np.empty(len(rules), np.int64), np.empty(len(rules))
        count, tolerance = int(np.count_nonzero(statistics[:, _COPIES])), self.tolerance * REWARD
        count = _learn(
            rules, statistics, count, table, self.steps, *rates, tolerance, key.value, *scratch
        )
        rules[count:], statistics[count:] = 0, 0
        statistics[:count, _BRED] -= self.steps
        order = np.argsort(-statistics[:count, _FITNESS], kind="stable")
        return order[statistics[order, _PREDICTION] > REWARD / 2]


@no_alloc
@kernel
def _learn(
    rules: Ints,
    stats: Floats,
    count: int,
    table: Table,
    steps: int,
    rate: float,
    specificity: float,
    gene_rate: float,
    tolerance: float,
    key: int,
    members: Ints,
    weights: Floats,
) -> int:
    """Learn from `steps` rows, with the first `count` rules in use. Returns the new count."""
    classes = len(table.members)
    for step in range(steps):
        draws = stream(key, step, Purpose.STEP)
        row, label = below(draws, 0, len(table.labels)), below(draws, 1, classes)
        values = table.values[row]
        size = find_matches(members, rules, count, label, values)
        is_covered = size == 0
        if is_covered:
            _blank(rules, stats, count, label, step)
            mutate(rules[count], specificity, values, table, bits(draws, 2))
            members[0], size, count = count, size + 1, count + 1
        reward = REWARD * (label == table.labels[row])
        bred = _update(stats, members, size, reward, rate, tolerance, weights)
        is_due = not is_covered and step - bred > _BREEDING_INTERVAL
        if is_due:
            for k in range(size):
                stats[members[k], _BRED] = step
            one = _tournament(stats, members, size, bits(draws, 3))
            other = _tournament(stats, members, size, bits(draws, 4))
            _breed(rules, stats, count, one, other, gene_rate, values, table, bits(draws, 5))
            for _ in range(2):
                if _is_absorbed(rules, stats, count, one, other, tolerance):
                    copy_row(rules, count, rules, min(count + 1, len(rules) - 1))
                    copy_row(stats, count, stats, min(count + 1, len(rules) - 1))
                else:
                    count += 1
        if is_due or is_covered:
            count = _delete(rules, stats, count, weights, bits(draws, 6))
    return count


@no_alloc
@inline
def _blank(rules: Ints, stats: Floats, i: int, label: int, step: int) -> None:
    """Make rule `i` one without conditions or experience."""
    for j in range(rules.shape[1]):
        rules[i, j] = 0
    for j in range(stats.shape[1]):
        stats[i, j] = 0.0
    rules[i, 0] = label
    stats[i, _COPIES], stats[i, _FITNESS], stats[i, _BRED] = 1.0, _FIRST_FITNESS, step


@no_alloc
@inline
def _update(
    stats: Floats,
    members: Ints,
    size: int,
    reward: float,
    rate: float,
    tolerance: float,
    accuracies: Floats,
) -> float:
    """Teach an action set its reward. Returns the mean step at which its rules last bred."""
    copies, bred, total = 0.0, 0.0, 0.0
    for k in range(size):
        copies += stats[members[k], _COPIES]
    for k in range(size):
        own = stats[members[k]]
        own[_EXPERIENCE] += 1
        weight = max(rate, 1 / own[_EXPERIENCE])  # a plain mean at first
        own[_PREDICTION] += weight * (reward - own[_PREDICTION])
        own[_ERROR] += weight * (abs(reward - own[_PREDICTION]) - own[_ERROR])
        own[_SET_SIZE] += weight * (copies - own[_SET_SIZE])
        r = tolerance / max(own[_ERROR], tolerance)
        accuracies[k] = own[_COPIES] * (1.0 if r == 1 else _INACCURATE * r * r * r * r * r)
        total += accuracies[k]
        bred += own[_COPIES] * own[_BRED]
    for k in range(size):
        stats[members[k], _FITNESS] += rate * (accuracies[k] / total - stats[members[k], _FITNESS])
    return bred / copies


@no_alloc
@inline
def _tournament(stats: Floats, members: Ints, size: int, draws: np.uint64) -> int:
    """Return the fittest of a random share of an action set's copies."""
    winner, best, n = -1, -1.0, 0
    while winner < 0:
        for k in range(size):
            copies = stats[members[k], _COPIES]
            fitness = stats[members[k], _FITNESS] / copies
            for _ in range(int(copies) if fitness > best else 0):
                n += 1
                if uniform(draws, n) < _TOURNAMENT_SHARE:
                    winner, best = members[k], fitness
                    break
    return winner


@no_alloc
@inline
def _breed(
    rules: Ints,
    stats: Floats,
    first: int,
    one: int,
    other: int,
    gene_rate: float,
    values: Array,
    table: Table,
    draws: np.uint64,
) -> None:
    """Put two offspring of the rules `one` and `other` in the rows from `first`."""
    classes = len(table.members)
    copy_row(rules, first, rules, one)
    copy_row(rules, first + 1, rules, other)
    is_crossed = uniform(draws, 0) < _CROSSOVER_RATE
    if is_crossed:
        cross(rules[first], rules[first + 1], bits(draws, 1))
    for k in range(2):
        parent = other if k else one
        mate = one + other - parent if is_crossed else parent
        own = stats[first + k]
        for j in range(len(own)):
            own[j] = (stats[parent, j] + stats[mate, j]) / 2
        own[_FITNESS] *= 0.1 / own[_COPIES]
        own[_COPIES], own[_EXPERIENCE] = 1.0, 0.0
        mutate(rules[first + k], gene_rate, values, table, bits(draws, 2 + k))
        if uniform(draws, 4 + k) < gene_rate:
            rules[first + k, 0] = (rules[one, 0] + 1 + below(draws, 6 + k, classes - 1)) % classes


@no_alloc
@inline
def _is_absorbed(
    rules: Ints, stats: Floats, new: int, one: int, other: int, tolerance: float
) -> bool:
    """Count rule `new` as a copy of an equal rule, or of an accurate, more general parent."""
    for k in range(-2, new):
        i = one if k == -2 else other if k == -1 else k
        subsumes = k < 0 and stats[i, _EXPERIENCE] > _EXPERIENCED and stats[i, _ERROR] < tolerance
        j = 1 if rules[i, 0] == rules[new, 0] else 0
        while 0 < j < rules.shape[1]:
            difference = rules[i, j] & ~rules[new, j] if subsumes else rules[i, j] ^ rules[new, j]
            j = 0 if difference else j + 1
        if j:
            stats[i, _COPIES] += 1
            return True
    return False


@no_alloc
@inline
def _delete(rules: Ints, stats: Floats, count: int, votes: Floats, draws: np.uint64) -> int:
    """Delete copies until there are N, above all from crowded action sets and of unfit rules."""
    copies, fitness = 0.0, 0.0
    for i in range(count):
        copies += stats[i, _COPIES]
        fitness += stats[i, _FITNESS]
    mean = fitness / copies
    for n in range(int(copies) - (len(rules) - 2)):
        for i in range(count):
            own = max(stats[i, _FITNESS] / stats[i, _COPIES], 1e-100)
            is_unfit = stats[i, _EXPERIENCE] > _EXPERIENCED and own < _UNFIT * mean
            votes[i] = stats[i, _SET_SIZE] * stats[i, _COPIES] * (mean / own if is_unfit else 1.0)
        loser = roulette(votes, count, uniform(draws, n))
        stats[loser, _COPIES] -= 1
        if stats[loser, _COPIES] == 0:
            count -= 1
            copy_row(rules, loser, rules, count)
            copy_row(stats, loser, stats, count)
    return count
