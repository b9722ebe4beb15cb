"""Formats numbers, lists, durations and exit statuses for messages."""

import signal
from collections.abc import Iterable
from typing import Any


def counted(count: int, noun: str) -> str:
    """Write a count with its noun, as in "1 island" or "2,000 islands"."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def listed(words: Iterable[str]) -> str:
    """Join words as in "a, b and c"."""
    return " and ".join(filter(None, ", ".join(words).rpartition(", ")[::2]))


def ending(status: int) -> str:
    """Describe how a process ended, given its return code as `subprocess` reports it."""
    if status < 0:
        return f"was killed by signal {-status} ({signal.strsignal(-status)})"
    return f"exited with status {status}"


def figures(values: Any, digits: int) -> str:
    """Format one number, or several with commas between them, to `digits` significant digits."""
    several = [values] if isinstance(values, float) else values
    return ", ".join(f"{each:.{digits}g}" for each in several)


def rounded(amount: float) -> str:
    """Format a number to three significant digits, or as a whole number from 1,000 on."""
    return f"{amount:.3g}" if abs(amount) < 999.5 else f"{amount:,.0f}"


def duration(seconds: float) -> str:
    """Format a time in a unit that suits its size, as in "1.5 ms" or "3 h"."""
    units = (("days", 86400, 2), ("h", 3600, 2), ("min", 60, 2), ("s", 1, 1), ("ms", 1e-3, 1))
    unit, size = next(((u, s) for u, s, least in units if seconds >= least * s), ("µs", 1e-6))
    return f"{rounded(seconds / size)} {unit}"


def clock(seconds: int) -> str:
    """Format a time as H:MM:SS."""
    return f"{seconds // 3600}:{seconds // 60 % 60:02}:{seconds % 60:02}"
