"""Numbers, lists and endings as people read them."""

import signal
from collections.abc import Iterable
from typing import Any


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def listed(words: Iterable[str]) -> str:
    return " and ".join(filter(None, ", ".join(words).rpartition(", ")[::2]))


def ending(status: int) -> str:
    """How a process ended, from its exit code as `subprocess` gives it."""
    if status < 0:
        return f"was killed by signal {-status} ({signal.strsignal(-status)})"
    return f"exited with status {status}"


def figures(values: Any, digits: int) -> str:
    """One number, or several."""
    several = [values] if isinstance(values, float) else values
    return ", ".join(f"{each:.{digits}g}" for each in several)


def rounded(amount: float) -> str:
    """Three digits, or all that come before the point."""
    return f"{amount:.3g}" if abs(amount) < 999.5 else f"{amount:,.0f}"


def duration(seconds: float) -> str:
    units = (("days", 86400, 2), ("h", 3600, 2), ("min", 60, 2), ("s", 1, 1), ("ms", 1e-3, 1))
    unit, size = next(((u, s) for u, s, least in units if seconds >= least * s), ("µs", 1e-6))
    return f"{rounded(seconds / size)} {unit}"


def clock(seconds: int) -> str:
    return f"{seconds // 3600}:{seconds // 60 % 60:02}:{seconds % 60:02}"
