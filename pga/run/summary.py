"""Summing up a run from its islands' snapshots, taken one at a time and in order."""

import hashlib
import math
from collections import Counter
from typing import Any

from pga.core.arrays import Array, Arrays
from pga.spaces.space import Space


class Summary:
    def __init__(self, space: Space, sign: float) -> None:
        self.space = space
        self.sign = sign
        self.generations = self.evaluations = 0
        self.failures: Counter[str] = Counter()
        self._digest = hashlib.sha256()
        self._best: tuple[float, int] = (math.inf, 0)
        self._genome: Array | None = None

    def add(self, arrays: Arrays) -> None:
        counters = arrays["counters"]
        self.generations = max(self.generations, int(counters["generation"]))
        self.evaluations += int(counters["evaluations"])
        if "failures/causes" in arrays:
            self.failures.update({c.decode(): n for c, n in arrays["failures/causes"].tolist()})
        if "population/genomes" in arrays:
            self._digest.update(arrays["population/genomes"].tobytes())
            self._digest.update(arrays["population/fitness"].tobytes())
        if "best/genome" in arrays:
            best = (self.sign * float(arrays["best/fitness"]), int(counters["found"]))
            if best < self._best:
                self._best, self._genome = best, arrays["best/genome"].copy()

    def to_json(self) -> dict[str, Any]:
        best: dict[str, Any] = {"fitness": None, "x": None}
        if self._genome is not None:
            x = self.space.decode(self._genome).tolist()
            best = {"fitness": self.sign * self._best[0], "x": x}
        return {
            "generations": self.generations,
            "evaluations": self.evaluations,
            "failed": self.failures.total(),
            "failures": dict(sorted(self.failures.items())),
            "best": best,
            "fingerprint": self._digest.hexdigest(),
        }
