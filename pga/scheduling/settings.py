"""The [parallel] table."""

from collections.abc import Sequence
from typing import Annotated, Any, Literal, Self, TypeAlias

from pydantic import Field, PlainValidator, model_validator

from pga.cluster.placement import Placement
from pga.core.errors import InputError, suggestion
from pga.core.formatting import counted
from pga.settings.base import Settings, normalise
from pga.settings.references import is_placeholder, is_reference
from pga.settings.types import Count, Flag, Share, shown

SURROGATES = ("static", "random", "regression", "comparator", "oracle")
_MODES_OF = {
    "chunk": ("generational",),
    "locked": ("shared",),
    "depth": ("interleaved", "speculative"),
    **dict.fromkeys(("surrogate", "accuracy", "abort", "guesses"), ("speculative",)),
}


def _surrogate(value: Any) -> Any:
    if not isinstance(value, str) or is_reference(value) or is_placeholder(value):
        return value
    if normalise(value) not in SURROGATES:
        raise InputError(f"unknown choice {shown(value)}. {suggestion(value, SURROGATES)}")
    return normalise(value)


AnySurrogate: TypeAlias = Annotated[Any, PlainValidator(_surrogate)]


class Parallel(Settings):
    """How the ranks share the work. Keys left out stay unset, since a resume may change the mode.

    Examples
    --------
    >>> import pga
    >>> def run(mode):
    ...     return pga.minimize(
    ...         "sphere",
    ...         pga.Real(-5, 5, size=3),
    ...         algorithm="de",
    ...         parallel=pga.Parallel(mode=mode),
    ...         stop={"generations": 20},
    ...         seed=1,
    ...     )
    >>> run("speculative").fingerprint == run("generational").fingerprint
    True
    """

    mode: Literal["generational", "interleaved", "speculative", "steady-state", "shared"] = (
        "generational"
    )
    """How an island's evaluations are scheduled. The first three give the same result, bit for bit.
    "steady-state" and "shared" are not reproducible where an island has workers."""
    masters: Count | None = None
    """The most ranks that host islands; the others are their workers. Left out: as many as there
    are islands and ranks. With 1, all islands share one pool."""
    ranks_per_evaluation: Count = 1
    """How many ranks evaluate one genome together, for a command or an objective that takes
    `comm`."""
    threads: Annotated[Count, Field(le=1024)] = 1
    """The cores that each rank uses for breeding a large population, and for a built-in or
    Numba-compiled objective."""
    gpus: Annotated[Count, Field(le=1024)] | None = None
    """The GPUs of each node, which are dealt to its evaluators in CUDA_VISIBLE_DEVICES. Only those
    that the scheduler has granted are used. Left out: every evaluator sees all."""
    chunk: Count | None = None
    """The genomes in one message to a worker. Left out: sized from their measured cost."""
    locked: Flag | None = None
    """In shared mode, whether a rank claims the individual that it will replace. If not, two
    ranks may replace the same one, and iterations are added to make up for it. Left out: true."""
    surrogate: AnySurrogate | None = None
    """In speculative mode, the model that guesses a pending fitness. Left out: "regression", or
    "static" for more than 300 genes."""
    accuracy: Annotated[Share, Field(ge=0.5)] | None = None
    """How often the "oracle" puts two genomes in the right order. Left out: 1."""
    abort: Literal["any", "wrong", "never"] | None = None
    """Which speculative evaluations may be ended early: any, to make way for better work; those
    that are known to be wrong; or none. Left out: "any"."""
    guesses: Annotated[Count, Field(le=16)] | None = None
    """How many different guesses are replayed side by side. Left out: 1."""
    depth: Annotated[Count, Field(le=64)] | None = None
    """How many generations the interleaved and speculative modes look ahead. Left out: 6."""
    timeline: Flag = False
    """Record in the run file when and where each island's first 20,000 tasks ran."""

    @model_validator(mode="after")
    def _agree(self) -> Self:
        if self.timeline and self.mode == "shared":
            raise InputError("is kept by a master, and shared mode has none.", "timeline")
        return self

    @property
    def is_asynchronous(self) -> bool:
        return self.mode in ("steady-state", "shared")

    @property
    def looks_ahead(self) -> bool:
        return self.mode in _MODES_OF["depth"]

    def unused(self) -> dict[str, str]:
        """Map each given key that has no effect to the setting that would give it one.

        They are not refused, so that one `--set` can try the same file in another mode.
        """
        needs = {
            key: "mode = " + " or ".join(f'"{mode}"' for mode in modes)
            for key, modes in _MODES_OF.items()
            if self.mode not in modes
        }
        if self.surrogate != "oracle":
            needs["accuracy"] = 'surrogate = "oracle"'
        return {key: need for key, need in needs.items() if getattr(self, key) is not None}

    def default_islands(self, ranks: int) -> int:
        """Return one island for each evaluator in generational mode, and otherwise one in all."""
        if ranks % self.ranks_per_evaluation:
            raise InputError(
                f"the run has {counted(ranks, 'rank')}, which is no multiple of "
                f"{self.ranks_per_evaluation}.",
                "ranks_per_evaluation",
            )
        return ranks // self.ranks_per_evaluation if self.mode == "generational" else 1

    def check(self, placement: Placement, nodes: Sequence[str], can_use_ranks: bool) -> None:
        """Refuse settings that do not fit the objective, or the ranks' nodes."""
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
