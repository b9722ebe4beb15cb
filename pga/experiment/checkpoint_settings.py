"""The [checkpoint] table."""

import re
from typing import Annotated, Any

from pydantic import PlainValidator

from pga.settings.base import Settings
from pga.settings.types import Flag, count, is_number, seconds


def _every(value: Any) -> int | str:
    """Validate `every`: return a number of generations as an int, and a duration as text."""
    if is_number(value):
        return count(value)
    if generations := re.fullmatch(r"(\d+)\s*(generations?)?", str(value).strip().lower()):
        return count(int(generations[1]))
    seconds(value)
    return value if isinstance(value, str) else f"{seconds(value):.3f}s"


class Checkpoint(Settings):
    """How the run file is kept up to date. It is also written when a run ends, pauses or fails.

    Examples
    --------
    >>> import pga
    >>> result = pga.minimize(
    ...     "sphere",
    ...     pga.Real(-5, 5, size=3),
    ...     stop={"generations": 20},
    ...     seed=1,
    ...     output="run.h5",
    ...     overwrite=True,
    ...     checkpoint=pga.Checkpoint(every="30s"),
    ... )
    >>> pga.load("run.h5").status
    'finished'
    """

    every: Annotated[int | str, PlainValidator(_every)] = "5m"
    """The interval between checkpoints: a duration, or a number of generations."""
    keep_evaluations: Flag = False
    """Keep every evaluation, with its genome, in a folder beside the run file."""
