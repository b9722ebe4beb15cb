"""The [parallel] table."""

from collections.abc import Sequence
from typing import Literal, Self

from pydantic import model_validator

from pga.cluster.placement import Placement
from pga.core.errors import InputError
from pga.core.settings import Settings
from pga.core.values import Count, Flag


class Parallel(Settings):
    """How the ranks share the work."""

    mode: Literal["generational", "steady-state", "shared"] = "generational"
    """How an island's evaluations are scheduled. "steady-state" and "shared" never wait for a
    generation, and are not reproducible where an island has workers."""
    masters: Count | None = None
    """The most ranks that host islands; the others are their workers. Left out: as many as there
    are islands and ranks. With 1, all islands share one pool."""
    ranks_per_evaluation: Count = 1
    """How many ranks evaluate one genome together, for a command or an objective that takes
    `comm`."""
    chunk: Count | None = None
    """The genomes in one message to a worker. Left out: sized from their measured cost."""
    locked: Flag | None = None
    """In shared mode, whether a rank claims the individual that it will replace. Without, ranks
    may collide, and iterations are added to make up for it. Left out: true."""

    @model_validator(mode="after")
    def _agree(self) -> Self:
        if self.locked is not None and self.mode != "shared":
            raise InputError('has no effect unless mode = "shared".', "locked")
        if self.chunk is not None and self.is_asynchronous:
            raise InputError(f'mode = "{self.mode}" evaluates one genome at a time.', "chunk")
        return self

    @property
    def is_asynchronous(self) -> bool:
        return self.mode in ("steady-state", "shared")

    def resolved(self) -> Self:
        return self.changed(locked=self.locked is not False) if self.mode == "shared" else self

    def default_islands(self, ranks: int) -> int:
        if ranks % self.ranks_per_evaluation:
            raise InputError(
                f"the run has {ranks} rank{'s' * (ranks > 1)}, which is no multiple of "
                f"{self.ranks_per_evaluation}.",
                "ranks_per_evaluation",
            )
        return ranks // self.ranks_per_evaluation if self.mode == "generational" else 1

    def check(self, placement: Placement, nodes: Sequence[str], can_use_ranks: bool) -> None:
        if self.ranks_per_evaluation > 1 and not can_use_ranks:
            raise InputError(
                "needs a command, or an objective with a parameter named comm.",
                "ranks_per_evaluation",
            )
        if self.mode == "shared" and any(
            len({nodes[r] for r in team}) > 1 for team in placement.teams
        ):
            raise InputError(
                f'"shared" needs all the ranks of an island on one node. With {len(set(nodes))} '
                "nodes of equally many ranks, make islands a multiple of that.",
                "mode",
            )
