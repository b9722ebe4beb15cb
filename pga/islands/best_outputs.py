"""The outputs of the individuals that may end up in a run's result."""

from urllib.parse import quote, unquote

import numpy as np

from pga.core.arrays import Array, Arrays, Floats, Ints, nest, unnest
from pga.core.ordering import is_better
from pga.core.outputs import NAMED, Outputs, join, named, put, take, unnamed
from pga.core.population import Population

_CARRIED = "outputs"


class BestOutputs:
    """Keeps the outputs of an island's best evaluation or, with several objectives, its population.

    Algorithms do not carry outputs along, so they are looked up by genome and fitness. With one
    objective, the best of a run is the best evaluation of some island. With several, any individual
    may be on the front, so migrants take their outputs with them.
    """

    def __init__(self, known: Population | None = None) -> None:
        #: The individuals, with their outputs as traits.
        self.known = known

    def add(self, evaluated: Population) -> None:
        """Take in individuals whose traits are their outputs."""
        known = self.known
        if evaluated.fitness.ndim == 1:
            best = evaluated.best()
            if not known or is_better(best.fitness.item(), known.fitness.item()):
                self.known = best
        elif known:
            self.known = Population(
                np.concatenate([known.genomes, evaluated.genomes]),
                np.concatenate([known.fitness, evaluated.fitness]),
                join([known.traits, evaluated.traits], [len(known), len(evaluated)]),
            )
        else:
            self.known = evaluated

    def keep_only(self, population: Population) -> None:
        """Forget the individuals that have left a population with several objectives."""
        if self.known and self.known.fitness.ndim > 1:
            rows = self._rows_of(population)
            self.known = self.known.take(np.unique(rows[rows >= 0]))

    def of(self, population: Population) -> Outputs:
        """Return the outputs of a population: NaN where they are not known, or `{}` if none is."""
        outputs: Outputs = {}
        if self.known and len(found := np.flatnonzero((rows := self._rows_of(population)) >= 0)):
            put(outputs, len(population), found, take(self.known.traits, rows[found]))
        return outputs

    def with_outputs(self, emigrants: Population) -> Population:
        """Return emigrants that carry their outputs among their traits, if a front needs them."""
        if not self.known or emigrants.fitness.ndim == 1:
            return emigrants
        carried = nest(_CARRIED, _storable(self.of(emigrants)))
        return Population(emigrants.genomes, emigrants.fitness, emigrants.traits | carried)

    def add_carried(self, migrants: Population) -> None:
        """Take in the outputs that migrants carry."""
        if migrants.fitness.ndim > 1 and (carried := unnest(_CARRIED, migrants.traits)):
            self.add(Population(migrants.genomes, migrants.fitness, _restored(carried)))

    def to_arrays(self) -> Arrays:
        if not (known := self.known):
            return {}
        return Population(known.genomes, known.fitness, _storable(known.traits)).to_arrays()

    @classmethod
    def from_arrays(cls, arrays: Arrays) -> "BestOutputs":
        if not arrays:
            return cls()
        stored = Population.from_arrays(arrays)
        return cls(Population(stored.genomes, stored.fitness, _restored(stored.traits)))

    def _rows_of(self, population: Population) -> Ints:
        """Return the row of `known` that has each individual, or -1."""
        assert self.known
        rows = {each: row for row, each in enumerate(_as_bytes(self.known))}
        return np.array([rows.get(each, -1) for each in _as_bytes(population)], np.int64)


def _as_bytes(population: Population) -> list[bytes]:
    parts: tuple[Array, Floats] = population.genomes, population.fitness
    if not len(population):
        return []
    rows = np.hstack([np.ascontiguousarray(a).reshape(len(a), -1).view(np.uint8) for a in parts])
    return rows.view(f"V{rows.shape[1]}").ravel().tolist()


def _storable(outputs: Outputs) -> Arrays:
    """Rename named outputs so that each is a valid name in HDF5.

    The number before the percent-encoded name keeps the order in which the objective gave them.
    """
    numbered = enumerate(named(outputs).items())
    renamed = {f"{number}-{quote(name, safe='')}": values for number, (name, values) in numbered}
    return unnamed(outputs) | nest(NAMED, renamed)


def _restored(arrays: Arrays) -> Outputs:
    """Undo `_storable`."""
    numbered = sorted(named(arrays).items(), key=lambda each: int(each[0].partition("-")[0]))
    renamed = {unquote(name.partition("-")[2]): values for name, values in numbered}
    return unnamed(arrays) | nest(NAMED, renamed)
