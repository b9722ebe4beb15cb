"""Standard output for results, standard error for everything else, and exit statuses."""

import atexit
import gc
import json
import logging
import os
import signal
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import wraps
from typing import Any, TextIO

from pga.core.errors import PgaError

#: Begins a line that is meant for the live view.
MARK = "\x1e"
_LIVE = "PGA_LIVE_VIEW"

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
    """Send the log to standard error, and the progress to the live view if there is one."""
    log, handler = logging.getLogger("pga"), logging.StreamHandler(sys.stderr)
    log.handlers, log.propagate = [handler], False
    log.setLevel(logging.WARNING if quiet else logging.INFO)
    if os.environ.get(_LIVE) and not quiet:
        handler.setFormatter(_Marking())
        log.setLevel(logging.DEBUG)


class _Marking(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        view = getattr(record, "view", None)
        return MARK + json.dumps(view) if view else super().format(record)


def open_live_view(quiet: bool) -> None:
    """In a terminal, pass all output of this process and its children through the live view."""
    if quiet or _LIVE in os.environ or not _is_watched():
        return
    import subprocess

    def be_deaf() -> None:
        for number in (signal.SIGINT, signal.SIGTERM, signal.SIGUSR1):
            signal.signal(number, signal.SIG_IGN)

    source, sink = os.pipe()
    command = [sys.executable, "-P", "-m", "pga.cli.progress_display"]
    viewer = subprocess.Popen(command, stdin=source, stdout=2, preexec_fn=be_deaf)
    os.close(source)
    terminal, owner = os.dup(2), os.getpid()
    taken = [each for each in (1, 2) if os.isatty(each)]
    for descriptor in taken:
        os.dup2(sink, descriptor)
    os.environ[_LIVE] = "1"

    @atexit.register
    def close() -> None:
        if os.getpid() == owner:
            with suppress(OSError, ValueError):
                sys.stdout.flush()
                sys.stderr.flush()
                os.write(sink, f"{MARK}\n".encode())  # a stray child may keep the pipe open
            for descriptor in taken:
                os.dup2(terminal, descriptor)
            viewer.wait()


def _is_watched() -> bool:
    """Whether standard error is a capable terminal, with this command in its foreground."""
    try:
        return os.tcgetpgrp(2) == os.getpgrp() and os.environ.get("TERM", "dumb") != "dumb"
    except OSError:
        return False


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
