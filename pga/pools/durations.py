"""How long an evaluation takes on a simulated clock. The first seven are Záboj's (chapter 4)."""

import math
from collections.abc import Callable
from statistics import NormalDist
from typing import TypeAlias

from pga.core.arrays import Floats

#: Gives a duration from a uniform number in (0, 1), the objective's value and its real time.
Durations: TypeAlias = Callable[[float, float, float], float]

DURATIONS: dict[str, Durations] = {
    "constant": lambda u, value, real: 1.0,
    "uniform-10": lambda u, value, real: 1 + 9 * u,
    "uniform-100": lambda u, value, real: 1 + 99 * u,
    "uniform-1000": lambda u, value, real: 1 + 999 * u,
    "exponential": lambda u, value, real: -math.log(u),
    "rising": lambda u, value, real: 1 + max(value, 0),
    "falling": lambda u, value, real: 1 + max(100 - value, 0),
    # With a mean of 1, and a standard deviation of 1 in the logarithm.
    "log-normal": lambda u, value, real: math.exp(NormalDist(-0.5).inv_cdf(u)),
    "measured": lambda u, value, real: real,
}


def recorded(seconds: Floats) -> Durations:
    """Draw durations from those that an earlier run measured."""
    return lambda u, value, real: seconds.item(int(u * len(seconds)))
