"""Kernels whose rows are independent, and so can be shared among threads with no bit changed."""

import math
import os
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import contextmanager
from itertools import pairwise
from time import perf_counter
from typing import Any, cast

from pga.core.kernel import Function, Kernel, kernel

# Seconds of work for each thread, below which waking one costs more than it gains.
_WORTH_A_THREAD = 2e-4

_ROW_WISE: list["_RowWise"] = []


class _RowWise(Kernel):
    #: How many of its first arguments have a row for each individual.
    rows = 0

    def call_compiled(self, *arguments: Any) -> None:
        self.dispatcher(*arguments)


def row_wise(rows: int) -> Callable[[Function], Function]:
    """A kernel that returns nothing, and whose first `rows` arguments can be cut at any row."""

    def decorate(function: Function) -> Function:
        _ROW_WISE.append(made := _RowWise(function, inline=False))
        made.rows = rows
        return cast(Function, made)

    return decorate


class Threads:
    def __init__(self, count: int) -> None:
        self.count, self._owner = count, os.getpid()
        self.pool = ThreadPoolExecutor(max(count - 1, 1))

    def sharing(self, function: Callable[..., Any], rows: int) -> Callable[..., None]:
        """`function` in as many parts as its latest call was worth. The first error is raised."""
        cost = 0.0

        def shared(*arguments: Any) -> None:
            nonlocal cost
            total, errors = len(arguments[0]), dict[int, Exception]()
            # A forked child has none of the threads.
            most = min(self.count, total) if os.getpid() == self._owner else 1
            threads = max(1, min(most, int(total * cost / _WORTH_A_THREAD)))
            parts = iter(list(pairwise(_cuts(total, threads, cost))))

            def work() -> None:
                for start, stop in parts:
                    try:
                        function(*(a[start:stop] for a in arguments[:rows]), *arguments[rows:])
                    except Exception as error:
                        errors[start] = error

            began, helpers = perf_counter(), [self.pool.submit(work) for _ in range(threads - 1)]
            work()
            # Sleeping would take longer than their last, short parts.
            deadline = perf_counter() + 2 * _WORTH_A_THREAD
            while not all(h.cancel() or h.done() for h in helpers) and perf_counter() < deadline:
                _yield_gil()
            wait([each for each in helpers if not each.cancelled()])
            cost = threads * (perf_counter() - began) / max(total, 1)
            if errors:
                raise errors[min(errors)]

        return shared


def _cuts(total: int, threads: int, cost: float) -> list[int]:
    """Parts are taken on demand and grow shorter, so that threads end together however late they
    wake."""
    cuts, least = [0], total if threads == 1 else math.ceil(_WORTH_A_THREAD / 2 / cost)
    while len(cuts) == 1 or cuts[-1] < total:
        cuts.append(min(cuts[-1] + max((total - cuts[-1]) // (2 * threads), least), total))
    return cuts


@kernel
def _yield_gil() -> None:
    """As any kernel does."""


@contextmanager
def threaded(count: int) -> Iterator[Threads]:
    """Share out all row-wise kernels meanwhile. With one thread they are called as any other."""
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
