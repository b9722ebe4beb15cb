"""Standard output for results, standard error for everything else, and exit statuses."""

import atexit
import gc
import json
import logging
import os
import sys
from collections.abc import Callable
from functools import wraps
from typing import Any, TextIO

from pga.core.errors import PgaError

_results: TextIO | None = None


def reporting(command: Callable[..., None]) -> Callable[..., None]:
    """Turn a `PgaError` into one message and its exit status."""

    @wraps(command)
    def reported(**arguments: Any) -> None:
        try:
            command(**arguments)
        except PgaError as error:
            if not error.echo:
                print(error, file=sys.stderr, flush=True)
            sys.exit(error.status)

    return reported


def spare_the_collector() -> None:
    """Imports make many objects and no garbage; searching them is a fifth of a short run."""
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)


def speak(quiet: bool) -> None:
    log = logging.getLogger("pga")
    log.handlers, log.propagate = [logging.StreamHandler(sys.stderr)], False
    log.setLevel(logging.WARNING if quiet else logging.INFO)


def keep_standard_output() -> None:
    """Send all that the process prints from now on, from C too, to standard error.

    It is never undone: C and Fortran may flush their buffers only when the process ends.
    """
    global _results
    sys.stdout.flush()
    _results = os.fdopen(os.dup(1), "w")
    os.dup2(2, 1)


def emit(result: str | dict[str, Any]) -> None:
    text = result if isinstance(result, str) else json.dumps(result, allow_nan=False)
    print(text, file=_results or sys.stdout, flush=True)
