"""NEAT's crossover, which aligns two networks by their links' innovation numbers."""

from typing import ClassVar, Literal

from pga.core.arrays import Array, Floats, Ints
from pga.core.kernels.kernel import kernel, no_alloc
from pga.core.random import Key, uniform
from pga.operators.crossover import UNMATED, Crossover, pair_draws
from pga.spaces.space import Space


class AlignedCrossover(Crossover):
    """The offspring has its first parent's links, and a link that both parents have takes its
    weight from either. In NEAT the first parent is the fitter."""

    spaces: ClassVar = ("network",)
    kind: Literal["aligned"] = "aligned"

    def mix(
        self, space: Space, offspring: Array, genomes: Array, mates: Ints, slots: Ints, key: Key
    ) -> None:
        _mix(offspring, genomes, mates, slots, key.value)


@no_alloc
@kernel
def _mix(offspring: Floats, genomes: Floats, mates: Ints, slots: Ints, key: int) -> None:
    size = offspring.shape[1] // 2
    for i in range(len(slots)):
        mate, draws, own, other = mates[i], pair_draws(key, slots[i]), 0, 0
        while mate != UNMATED and own < size and other < size:
            link, mates_link = offspring[i, size + own], genomes[mate, size + other]
            if link == 0 or mates_link == 0:
                break
            if link == mates_link and uniform(draws, own + other) < 0.5:
                offspring[i, own] = genomes[mate, other]
            own, other = own + (link <= mates_link), other + (mates_link <= link)
