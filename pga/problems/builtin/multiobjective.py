"""The test problems ZDT (Zitzler, Deb and Thiele) and DTLZ (Deb, Thiele, Laumanns and Zitzler)."""

import math
from functools import partial
from typing import Any

from pga.core.arrays import Floats
from pga.core.errors import InputError
from pga.core.kernels.elementary import cos_pi, exp, log, sin_pi, sin_pi_squared
from pga.core.kernels.kernel import inline, kernel
from pga.problems.builtin.base import BuiltIn
from pga.spaces.space import Space


@kernel
def _zdt(number: int, points: Floats, values: Floats) -> None:
    for i, x in enumerate(points):
        first, total = x[0], 0.0
        for gene in x[1:]:
            total += gene * gene + 20.0 * sin_pi_squared(2.0 * gene) if number == 4 else gene
        g = 1.0 + (total if number == 4 else 9.0 * total / (len(x) - 1))
        if number == 6:
            first = 1.0 - exp(-4.0 * first) * sin_pi(6.0 * first) ** 6
            g = 1.0 + 9.0 * math.sqrt(math.sqrt(total / (len(x) - 1)))
        share = first / g
        h = 1.0 - (share * share if number in (2, 6) else math.sqrt(share))
        values[i, 0] = first
        values[i, 1] = g * (h - share * sin_pi(10.0 * first) if number == 3 else h)


@kernel
def _dtlz(number: int, points: Floats, values: Floats) -> None:
    last = values.shape[1] - 1
    for i, x in enumerate(points):
        g, f = 0.0, values[i]
        for gene in x[last:]:
            g += _distance(number, gene)
        if number == 7:
            g, h = 2.0 + 9.0 * g / (len(x) - last), last + 1.0
            for k in range(last):
                f[k], h = x[k], h - x[k] / g * (1.0 + sin_pi(3.0 * x[k]))
            f[last] = g * h
            continue
        rest = 0.5 * (1.0 + g) if number == 1 else 1.0 + g
        for k in range(last):
            place = x[k] ** 100 if number == 4 else x[k]
            if number in (5, 6) and k > 0:
                place = (1.0 + 2.0 * g * place) / (2.0 + 2.0 * g)
            f[last - k] = rest * (1.0 - place if number == 1 else sin_pi(0.5 * place))
            rest *= place if number == 1 else cos_pi(0.5 * place)
        f[0] = rest


@inline
def _distance(number: int, gene: float) -> float:
    """Return one gene's term in DTLZ's function g, which measures the distance from the front."""
    if number in (1, 3):
        return 100.0 * ((gene - 0.5) ** 2 + 2.0 * sin_pi_squared(10.0 * (gene - 0.5)))
    if number == 6:
        return exp(0.1 * log(gene)) if gene > 1e-300 else 0.0
    return gene if number == 7 else (gene - 0.5) ** 2


def _with_enough_genes(space: Space, objectives: int) -> Space:
    if space.width < objectives:
        raise InputError(f"must be at least the {objectives} objectives.", "size")
    return space


def _built_in(function: Any, number: int, size: int, objectives: tuple[int, ...]) -> BuiltIn:
    space: dict[str, Any] = {"kind": "real", "low": 0, "high": 1, "size": size}
    if (function, number) == (_zdt, 4):
        space |= {"low": [0] + [-5] * (size - 1), "high": [1] + [5] * (size - 1)}
    return BuiltIn(partial(function, number), space, "minimize", objectives, _with_enough_genes)


MULTIOBJECTIVE = {
    **{f"zdt{n}": _built_in(_zdt, n, 30 if n < 4 else 10, (2,)) for n in (1, 2, 3, 4, 6)},
    **{
        f"dtlz{n}": _built_in(_dtlz, n, {1: 7, 7: 22}.get(n, 12), (3, 2, *range(4, 33)))
        for n in range(1, 8)
    },
}
