"""The [migration] table."""

from typing import Annotated, Any, Literal

from pydantic import PlainValidator

from pga.core.errors import InputError
from pga.graphs.builtin import Shape
from pga.graphs.registry import AnyTopology
from pga.islands.groups import Groups
from pga.islands.intervals import AnyInterval, Interval
from pga.islands.policies import Emigrants, Replace
from pga.settings.base import Settings, normalise
from pga.settings.types import count, is_number, shown

MAX_DELAY = 1000


def _rate(value: Any) -> int | float:
    if is_number(value) and 0 < value < 1:
        return float(value)
    if not is_number(value) or not 1 <= value < 2**63 or value != int(value):
        raise InputError(f"must be a number of individuals or a share below 1, not {shown(value)}.")
    return int(value)


def _delay(value: Any) -> int | str:
    if isinstance(value, str) and normalise(value) == "any":
        return "any"
    if not is_number(value) or value > MAX_DELAY:
        raise InputError(f'must be a whole number up to {MAX_DELAY} or "any", not {shown(value)}.')
    return count(value, least=0)


class Migration(Settings):
    """How islands exchange individuals. Migrants are copies: the island they leave keeps them too.

    Examples
    --------
    >>> import pga
    >>> migration = pga.Migration(topology="ring", interval=5, rate=1)
    >>> result = pga.minimize(
    ...     "sphere",
    ...     pga.Real(-5, 5, size=3),
    ...     algorithm="de",
    ...     islands=3,
    ...     migration=migration,
    ...     stop={"generations": 20},
    ...     seed=1,
    ... )
    >>> sorted(set(result.migrations["generation"].tolist()))
    [5, 10, 15, 20]
    """

    topology: AnyTopology = Shape()
    """Which islands send to which: a name, a table, a graph file, "file.py:function", or in Python
    a networkx graph."""
    interval: AnyInterval = Interval()
    """The generations between two migrations, or a table for a random or conditional interval."""
    unit: Literal["generations", "evaluations"] | None = None
    """What intervals count, on each island. Left out: generations. If those differ in size,
    an interval of n then means the evaluations of n of the smallest."""
    rate: Annotated[int | float, PlainValidator(_rate)] | None = None
    """How many individuals go to each neighbour; below 1, a share of the population.
    Left out: 2."""
    emigrants: Emigrants = "best"
    """Which individuals leave: the best, random ones, or random ones among those no worse than the
    mean."""
    replace: Replace = "worst"
    """Which residents the migrants replace: the worst, random ones, or random ones among those no
    better than the mean. With "compete", the best μ of residents and migrants stay."""
    delay: Annotated[int | Literal["any"], PlainValidator(_delay)] = 0
    """Migrants that leave at migration k arrive at migration k + delay, so islands can drift that
    far apart in time. With "any", no island waits and the result is not reproducible."""
    groups: Groups | None = None
    """Groups of islands, with a topology and an interval of their own between them."""

    def in_evaluations(self, pace: int) -> "Migration":
        """Convert to intervals in evaluations, taking `pace` of them for a generation."""

        def scaled(table: "Migration | Groups") -> Interval:
            is_as_meant = self.unit == "evaluations" and "interval" in table.model_fields_set
            return table.interval.changed(every=table.interval.every * (1 if is_as_meant else pace))

        groups = self.groups and self.groups.changed(interval=scaled(self.groups))
        return self.changed(unit="evaluations", interval=scaled(self), groups=groups)

    def migrants(self, population: int) -> int:
        """Return how many individuals leave a population of this size."""
        if self.rate is None:
            return min(2, population)
        if self.rate > population:
            raise InputError(f"{self.rate} is more than the population, {population}.", "rate")
        return int(self.rate) if self.rate >= 1 else max(1, round(self.rate * population))
