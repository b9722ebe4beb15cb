"""Tells the user how input was read, where it was repaired or could be taken another way."""

from pathlib import Path

from pga.io.launcher import launcher_rank
from pga.io.progress_log import log

_told: set[tuple[Path, str]] = set()


def warn_of_reading(source: Path | str, how: str) -> None:
    """Log how a file, or the option `source`, is read.

    Every rank reads the same input, and a study does so for each run. So only the first of the
    launched ranks logs it, and only once.
    """
    if (told := (Path(source).absolute(), how)) not in _told and not launcher_rank():
        _told.add(told)
        log.warning("Warning: %s: %s", source, how)
