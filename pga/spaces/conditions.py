"""Conditional parameters: those that are active only `when` others have certain values."""

import math
from collections import Counter
from collections.abc import Mapping
from graphlib import CycleError, TopologicalSorter
from typing import Any

import numpy as np

from pga.core.arrays import Bools, Floats
from pga.core.errors import InputError, in_table, suggestion
from pga.spaces.bounds import GeneType
from pga.spaces.parameters import Parameter

# Conditions that interlock in more ways than this would take long to count, so the space counts as
# infinite. It has at least that many points.
_MOST_WAYS = 20_000


class Conditions:
    """The `when` tables of a mixed space, in terms of genes. It is false if there are none.

    A parameter is active if each one that it names is active and has one of the named values.
    """

    def __init__(self, parameters: Mapping[str, Parameter]) -> None:
        """Raise `InputError` for an unknown name or value, and for conditions in a circle."""
        names = list(parameters)
        self._value_counts = [each.value_count for each in parameters.values()]
        #: For each gene, the genes that it depends on, with their values that make it active.
        self._needs: list[dict[int, list[float]]] = [{} for _ in names]
        for needs, (name, parameter) in zip(self._needs, parameters.items(), strict=True):
            for other, values in (parameter.when or {}).items():
                with in_table(f"{name}.when.{other}"):
                    if other not in parameters:
                        raise InputError(f"is not a parameter. {suggestion(other, names)}")
                    needs[names.index(other)] = _genes_of(parameters[other], values)
        try:
            #: The genes, each as soon as possible after all that it depends on.
            self.order = _depth_first(self._needs)
        except CycleError as error:
            circle = [names[gene] for gene in reversed(error.args[1])]
            cause = f"goes round in a circle: {' needs '.join(circle)}."
            raise InputError(cause, f"{circle[0]}.when") from None

    def __bool__(self) -> bool:
        return any(self._needs)

    def active(self, genomes: Floats) -> Bools:
        """Return for each gene of a matrix whether it is active."""
        is_active = np.ones(genomes.shape, bool)
        for gene in self.order:
            for other, values in self._needs[gene].items():
                is_met = (genomes[:, other, None] == values).any(axis=1)
                is_active[:, gene] &= is_active[:, other] & is_met
        return is_active

    def point_count(self) -> float:
        """Count the points, of which no two differ only in inactive parameters."""
        # The ways to set the genes so far, by the set of later genes that they leave inactive.
        ways: Counter[frozenset[int]] = Counter({frozenset(): 1})
        for gene in self.order:
            dependants = {n: needs[gene] for n, needs in enumerate(self._needs) if gene in needs}
            named = {value for values in dependants.values() for value in values}
            outcomes = Counter(
                frozenset(n for n, values in dependants.items() if value not in values)
                for value in named
            )
            if math.isinf(others := self._value_counts[gene] - len(named)):
                return math.inf
            outcomes[frozenset(dependants)] += int(others)
            before, ways = ways, Counter()
            for inactive, count in before.items():
                possible = {frozenset(dependants): 1} if gene in inactive else outcomes
                for switched_off, values in possible.items():
                    ways[inactive - {gene} | switched_off] += count * values
            if len(ways := +ways) > _MOST_WAYS:
                return math.inf
        return ways.total()


def _depth_first(needs: list[dict[int, list[float]]]) -> list[int]:
    """Sort the genes topologically. Depth first, few conditions are open at any point."""
    sorter, order, ready = TopologicalSorter(dict(enumerate(needs))), [], list[int]()
    sorter.prepare()
    while ready := ready + sorted(sorter.get_ready(), reverse=True):
        order.append(gene := ready.pop())
        sorter.done(gene)
    return order


def _genes_of(parameter: Parameter, values: Any) -> list[float]:
    """Return the genes of one value or of a list. A list that is itself a choice is one value."""
    if parameter.gene_type == GeneType.REAL:
        raise InputError("is a real number, which is hardly ever one value. Give it a step.")
    is_one = not isinstance(values, tuple) or values in getattr(parameter, "choices", ())
    if not is_one and not values:
        raise InputError("is an empty list, so the parameter would never be active.")
    return [parameter.gene_of(value) for value in ([values] if is_one else values)]
