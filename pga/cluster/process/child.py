"""Giving a forked child that runs users' code the start and the end of an ordinary process."""

import atexit
import ctypes
import gc
import io
import os
import sys
from collections.abc import Iterator
from contextlib import suppress
from itertools import compress
from typing import Any
from weakref import WeakSet

_FILES = {io.TextIOWrapper, io.BufferedWriter, io.BufferedRandom}
# Kept for the whole process, since a child that forks again cannot search what it has inherited.
_known: WeakSet[Any] = WeakSet()


def reseed() -> None:
    """Give the global generators of NumPy and PyTorch fresh states. Python renews its own."""
    if numpy_random := sys.modules.get("numpy.random"):
        numpy_random.seed(memoryview(os.urandom(16)).cast("I").tolist())
    if generator := getattr(sys.modules.get("torch"), "default_generator", None):
        generator.seed()


class OpenFiles:
    """The files that the user's code writes to, whose buffers a child would lose or write twice.

    Make this before the fork. The child calls `adopt` first, `flush` after each piece of work,
    since it may be killed during the next, and `close` last.
    """

    def __init__(self) -> None:
        self._c_library = ctypes.CDLL(None)
        self._flushes = 0
        self._find()
        self._flush_known()

    def adopt(self) -> None:
        """Leave all that is inherited to the parent: its exit handlers, and closing its files."""
        atexit._clear()
        gc.freeze()  # which also keeps each search to the child's own objects

    def flush(self) -> None:
        """Write out the buffers. New files are looked for ever less often, since that is slow."""
        self._flushes += 1
        if self._flushes.bit_count() == 1:
            self._find()
        self._flush_known()

    def close(self) -> None:
        """Run the child's exit handlers, and close the files and archives that it opened."""
        atexit._run_exitfuncs()
        self._find()
        self._flush_known()
        objects: list[Any] = gc.get_objects()
        kinds = {
            k for k in set(map(type, objects)) if hasattr(k, "close") and hasattr(k, "__exit__")
        }
        # An archive writes its end to a plain file, which must still be open then.
        plain = _FILES | {io.FileIO}
        for each in sorted(_instances(objects, kinds), key=lambda each: type(each) in plain):
            with suppress(Exception):
                each.close()

    def _find(self) -> None:
        found = set(_instances(gc.get_objects(), _FILES))
        found -= {each.buffer for each in found if type(each) is io.TextIOWrapper}
        for each in found:
            with suppress(OSError, ValueError):
                if each.writable():
                    _known.add(each)

    def _flush_known(self) -> None:
        for file in (sys.stdout, *_known):
            try:  # noqa: SIM105, which would take longer than the flush
                file.flush()
            except (OSError, ValueError, RuntimeError):
                pass
        self._c_library.fflush(None)


def _instances(objects: list[Any], kinds: set[Any]) -> Iterator[Any]:
    """Pick the objects of exactly these classes. There are too many for a loop in Python."""
    return compress(objects, map(kinds.__contains__, map(type, objects)))
