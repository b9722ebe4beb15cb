"""What one island is sure to want evaluated, and what it will probably want."""

import sys
from collections import Counter
from collections.abc import Iterator
from enum import IntEnum

from pga.algorithms.algorithm import Batch
from pga.core.arrays import Array
from pga.islands.island import Island
from pga.islands.stop import Referee
from pga.scheduling.guesser import Guesser
from pga.scheduling.ledger import Identity, Ledger
from pga.scheduling.parallel import Parallel
from pga.scheduling.replay import Layer, Replay

DEPTH = 6


class Prospect(IntEnum):
    """Whether the run will use an evaluation."""

    WRONG = 0
    #: No replay asks for it any more, but it cannot be ruled out.
    UNLIKELY = 1
    LIKELY = 2
    CERTAIN = 3


class Outlook:
    def __init__(
        self,
        island: Island,
        ledger: Ledger,
        referee: Referee,
        guesser: Guesser,
        parallel: Parallel,
        routes: int,
    ) -> None:
        self.island, self.referee, self.guesser, self.routes = island, referee, guesser, routes
        self.depth = parallel.depth or DEPTH
        self.speculates = parallel.mode == "speculative"
        self.replays = [Replay(island, ledger, guesser, n) for n in range(parallel.guesses or 1)]
        #: The real generation's batch; None while the island is in a meeting.
        self.batch: Batch | None = None
        self.generation = 0
        self._horizon = 0
        self._target_met = sys.maxsize

    def begin(self, batch: Batch) -> None:
        island = self.island
        self.batch, self.generation = batch, island.counters.generation + 1
        self._horizon = min(self.generation + self.depth, self.referee.horizon(island))
        self._target_met = sys.maxsize
        migrations = [each.generation for each in island.appointments[: self.routes]]
        for replay in self.replays:
            replay.begin(batch, min(migrations, default=sys.maxsize))

    @property
    def real(self) -> Layer:
        return self.replays[0].layer(self.generation)

    def note(self, generation: int, identity: Identity, genome: Array, fitness: float) -> None:
        guesses = [replay.note(generation, identity, fitness) for replay in self.replays]
        self.guesser.learn(genome, fitness, guesses[0])
        if fitness <= self.referee.target and guesses[0] is not None:
            self._target_met = min(self._target_met, generation)

    def layers(self, replay: int = 0) -> Iterator[Layer]:
        """A replay's generations, as far as no stop condition is expected to end the run."""
        allowance = self.referee.allowance(self.island)
        for generation in range(self.generation, min(self._horizon, self._target_met) + 1):
            layer = self.replays[replay].layer(generation)
            if (allowance := allowance - len(layer.batch.fresh)) < 0:
                return
            yield layer

    def certain(self) -> Iterator[tuple[Layer, Identity]]:
        """Older generations first."""
        yield from ((self.real, identity) for identity in self.real.pending)
        for layer in self.layers():
            if layer.is_certain is None:
                return
            if layer.generation > self.generation:
                is_certain = layer.is_certain.tolist()
                yield from ((layer, each) for each, row in layer.pending.items() if is_certain[row])

    def likely(self) -> Iterator[tuple[Layer, Identity]]:
        """Those that more replays ask for come first, and then older generations."""
        if not self.speculates:
            return
        if len(self.replays) == 1:
            yield from ((layer, each) for layer in self.layers() for each in layer.pending)
            return
        votes: Counter[tuple[int, Identity]] = Counter()
        layers = {}
        for layer in (each for replay in range(len(self.replays)) for each in self.layers(replay)):
            wishes = [(layer.generation, identity) for identity in layer.pending]
            votes.update(wishes)
            layers.update(dict.fromkeys(wishes, layer))
        for wish in sorted(votes, key=lambda wish: (-votes[wish], wish[0])):
            yield layers[wish], wish[1]

    def prospect(self, generation: int, identity: Identity) -> Prospect:
        """Of an evaluation that is running."""
        if self.batch is None:
            return Prospect.LIKELY if generation > self.generation else Prospect.WRONG
        if generation < self.generation:
            return Prospect.WRONG
        layer = self.replays[0].layer(generation)
        if (row := layer.pending.get(identity)) is not None:
            is_certain = layer.is_certain is not None and layer.is_certain[row]
            return Prospect.CERTAIN if is_certain else Prospect.LIKELY
        if generation == self.generation:
            return Prospect.WRONG
        if layer.is_certain is not None and identity[0] in layer.batch.slots[layer.is_certain]:
            return Prospect.WRONG  # another genome is sure to have its slot
        others = (replay.layer(generation) for replay in self.replays[1:])
        return (
            Prospect.LIKELY
            if any(identity in each.pending for each in others)
            else Prospect.UNLIKELY
        )
