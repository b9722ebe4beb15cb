"""Splits the rows of a kernel call among threads. Rows are independent, so no result changes."""

import os
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import contextmanager
from itertools import pairwise
from time import perf_counter
from typing import Any, cast

from pga.core.kernels.kernel import Function, Kernel

# Seconds of work for each thread, below which waking one costs more than it gains.
_WORTH_A_THREAD = 2e-4
# Seconds of work in each of the parts that threads take on demand. A shorter call has one part for
# each thread, whose rows are then still in its cache.
_PART_SECONDS = 4e-3

_ROW_WISE: list["_RowWise"] = []


class _RowWise(Kernel):
    """A kernel whose calls are split among threads while `threaded` is in force."""

    #: How many of its first arguments have a row for each individual.
    rows = 0

    def call_compiled(self, *arguments: Any) -> None:
        self.dispatcher(*arguments)


def row_wise(rows: int) -> Callable[[Function], Function]:
    """Decorate a function as a kernel whose calls may be split among threads.

    It must return nothing. Its first `rows` arguments have a row for each individual, and it must
    treat each row independently of the others.
    """

    def decorate(function: Function) -> Function:
        _ROW_WISE.append(made := _RowWise(function, inline=False))
        made.rows = rows
        return cast(Function, made)

    return decorate


class Threads:
    """A pool of `count` threads, the calling one included, that share the rows of a call."""

    def __init__(self, count: int) -> None:
        self.count, self._owner = count, os.getpid()
        self.pool = ThreadPoolExecutor(max(count - 1, 1))

    def sharing(self, function: Callable[..., Any], rows: int) -> Callable[..., None]:
        """Wrap `function` so that each call splits its first `rows` arguments among the threads.

        The time that the previous call took decides how many threads and parts are used. If several
        parts raise, the error of the earliest rows is raised.
        """
        cost = 0.0

        def shared(*arguments: Any) -> None:
            nonlocal cost
            total, errors = len(arguments[0]), dict[int, Exception]()
            # A forked child has none of the threads.
            most = min(self.count, total) if os.getpid() == self._owner else 1
            threads = max(1, min(most, int(total * cost / _WORTH_A_THREAD)))
            count = (
                max(threads, min(total, int(total * cost / _PART_SECONDS))) if threads > 1 else 1
            )
            # Threads may share a deque even without the GIL, which is not true of an iterator.
            parts = deque(pairwise([total * n // count for n in range(count + 1)]))

            def work() -> None:
                while True:
                    try:
                        start, stop = parts.popleft()
                    except IndexError:
                        return
                    try:
                        function(*(a[start:stop] for a in arguments[:rows]), *arguments[rows:])
                    except Exception as error:
                        errors[start] = error

            began, helpers = perf_counter(), [self.pool.submit(work) for _ in range(threads - 1)]
            try:
                work()
            finally:
                # Wait even after an interrupt, since the threads write to the caller's arrays.
                parts.clear()
                wait([each for each in helpers if not each.cancel()])
            cost = threads * (perf_counter() - began) / max(total, 1)
            if errors:
                raise errors[min(errors)]

        return shared


@contextmanager
def threaded(count: int) -> Iterator[Threads]:
    """Split all `row_wise` kernels among `count` threads during the block, if `count` exceeds 1."""
    threads = Threads(count)
    kernels = _ROW_WISE.copy() if count > 1 else []
    for each in kernels:
        each.entry = threads.sharing(each.call_compiled, each.rows)
    try:
        with threads.pool:
            yield threads
    finally:
        for each in kernels:
            vars(each).pop("entry", None)
