"""An experiment: everything that decides a run's result."""

from collections.abc import Mapping
from typing import Annotated, Any, TypeAlias

from pydantic import Field, PlainValidator, model_validator

from pga.algorithms.algorithm import Algorithm
from pga.algorithms.auto import Auto
from pga.algorithms.registry import one_or_several
from pga.core.errors import InputError
from pga.experiment.checkpoint_settings import Checkpoint
from pga.graphs.topology import MAX_ISLANDS
from pga.islands.migration import Migration
from pga.islands.stop import Stop
from pga.problems.problem import Problem
from pga.scheduling.settings import Parallel
from pga.settings.base import Settings, normalise
from pga.settings.types import Count, Whole
from pga.spaces.registry import AnySpace

AnyAlgorithm: TypeAlias = Annotated[
    Algorithm | Auto | tuple[Algorithm | Auto, ...], PlainValidator(one_or_several)
]


def kinds_in(algorithm: dict[str, Any] | list[dict[str, Any]]) -> str:
    """The algorithms that the settings name, in a few words."""
    tables = algorithm if isinstance(algorithm, list) else [algorithm]
    return " and ".join(dict.fromkeys(table["kind"] for table in tables))


class Experiment(Settings):
    """The top of the experiment file."""

    seed: Whole | None = None
    """Left out: drawn once, printed and stored."""
    islands: Annotated[Count, Field(le=MAX_ISLANDS)] | None = None
    """Left out: as many as your own graph has nodes; or else one for each rank in generational
    mode, and one in all in the others."""
    initial: Any = None
    """Starting points, which are dealt to the islands in turn: a list, or a CSV file."""
    problem: Problem
    space: AnySpace
    """A built-in objective brings its own, which may need only a `size`."""
    algorithm: AnyAlgorithm = Auto()
    """Several, as `[[algorithm]]` tables, are dealt to the islands in turn."""
    migration: Migration = Migration()
    parallel: Parallel = Parallel()
    stop: Stop = Stop()
    checkpoint: Checkpoint = Checkpoint()

    @property
    def algorithms(self) -> tuple[Any, ...]:
        return self.algorithm if isinstance(self.algorithm, tuple) else (self.algorithm,)

    def algorithm_of(self, island: int) -> Algorithm:
        """Once the experiment is resolved."""
        return self.algorithms[island % len(self.algorithms)]

    @model_validator(mode="before")
    @classmethod
    def _with_built_in_space(cls, given: Any) -> Any:
        """A built-in objective brings its own kind of space, and its bounds or its size."""
        problem, space = given.get("problem"), given.get("space", {})
        if not isinstance(space, Mapping) or not isinstance(problem, Problem | Mapping):
            return given
        try:
            known = (problem if isinstance(problem, Problem) else Problem(**problem)).known
        except InputError:
            # The fault is reported in its turn. What the space may lack because of it is not.
            usual = {"low": 0, "high": 0, "size": 1} if set(space) <= {"size"} else {}
            return given | {"space": usual | dict(space)}
        own = {normalise(key, "_"): value for key, value in space.items()}
        if known and normalise(str(own.get("kind", ""))) in ("", known.space["kind"]):
            return given | {"space": known.space | own}
        return given
