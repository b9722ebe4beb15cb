"""What the benchmarks share. Every figure is a ratio of times taken in one run."""

import platform
import statistics
from collections.abc import Callable
from pathlib import Path


def paired(contenders: dict[str, Callable[[int], float]], rounds: int) -> dict[str, list[float]]:
    """Each contender's figure in each round. They take turns, so that all meet the same noise."""
    figures: dict[str, list[float]] = {name: [] for name in contenders}
    for number in range(rounds):
        for name, measure in contenders.items():
            figures[name].append(measure(number))
    return figures


def ratio(numerators: list[float], denominators: list[float], digits: int = 2) -> str:
    """The median of the rounds' ratios, with their quartiles."""
    ratios = [one / other for one, other in zip(numerators, denominators, strict=True)]
    low, median, high = statistics.quantiles(ratios, n=4, method="inclusive")
    return f"{median:.{digits}f} ({low:.{digits}f} to {high:.{digits}f})"


def machine() -> str:
    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    names = [line.partition(": ")[2] for line in lines if line.startswith("model name")]
    processor = f"{len(names)} × {names[0]}" if names else platform.processor()
    return f"{processor}, Python {platform.python_version()}"
