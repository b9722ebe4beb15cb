"""The [parallel] table."""

from typing import Literal

from pga.core.settings import Settings
from pga.core.values import Count


class Parallel(Settings):
    """How the ranks share the work."""

    mode: Literal["generational"] = "generational"
    """How an island's evaluations are scheduled."""
    masters: Count | None = None
    """The most ranks that host islands; the others are their workers. Left out: as many as there
    are islands and ranks. With 1, all islands share one pool."""
    chunk: Count | None = None
    """The genomes in one message to a worker. Left out: sized from their measured cost."""
