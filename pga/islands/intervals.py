"""When migrations happen (Golub 3.2.1). Every island follows the same schedule."""

from typing import Annotated, Any, Literal, TypeAlias

from pydantic import PlainValidator

from pga.core.arrays import Floats
from pga.core.moments import moments
from pga.core.random import Key
from pga.settings.base import Settings, one_of
from pga.settings.types import Count, Positive, count, is_number


class Interval(Settings):
    """A migration at a fixed interval. A plain number is short for this."""

    kind: Literal["fixed"] = "fixed"
    every: Count = 25
    """The gap between two migrations, in the migration's `unit`."""

    def gap(self, number: int, key: Key) -> int:
        """Return the generations or evaluations between migration `number` and the one before."""
        return self.every

    def allows_emigration(self, fitness: Floats) -> bool:
        """Decide whether an island with this fitness sends migrants when a migration is due."""
        return True


class RandomInterval(Interval):
    """Gaps between migrations that are drawn uniformly from 1 to 2 × `every` - 1."""

    kind: Literal["random"] = "random"  # type: ignore[assignment]
    every: Count = 25
    """The mean gap."""

    def gap(self, number: int, key: Key) -> int:
        return 1 + int(key.at(number).uniform(1)[0] * (2 * self.every - 1))


class SpreadInterval(Interval):
    """An island sends migrants only while its fitness has converged."""

    kind: Literal["spread"] = "spread"  # type: ignore[assignment]
    below: Positive
    """The standard deviation of fitness below which an island sends migrants."""
    every: Count = 1
    """The gap between two tests of the standard deviation."""

    def allows_emigration(self, fitness: Floats) -> bool:
        return moments(fitness)[1] < self.below


INTERVALS = (Interval, RandomInterval, SpreadInterval)
_of_kind = one_of(*INTERVALS, default="fixed")


def _interval(value: Any) -> Interval:
    if is_number(value) or str(value).isdigit():
        return Interval(every=count(value))
    return _of_kind(value)


AnyInterval: TypeAlias = Annotated[Interval, PlainValidator(_interval)]
