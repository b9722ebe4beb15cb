"""The [checkpoint] table."""

import re
from typing import Annotated, Any

from pydantic import PlainValidator

from pga.settings.base import Settings
from pga.settings.types import Flag, count, is_number, seconds


def _every(value: Any) -> int | str:
    if is_number(value):
        return count(value)
    if generations := re.fullmatch(r"(\d+)\s*(generations?)?", str(value).strip().lower()):
        return count(int(generations[1]))
    seconds(value)
    return value if isinstance(value, str) else f"{seconds(value):.3f}s"


class Checkpoint(Settings):
    """How the run file is kept up to date. It is also written when a run ends, pauses or fails."""

    every: Annotated[int | str, PlainValidator(_every)] = "5m"
    """A duration, or a number of generations."""
    keep_evaluations: Flag = False
    """Keep every evaluation, with its genome, in a folder beside the run file."""
