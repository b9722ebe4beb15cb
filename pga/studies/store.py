"""A study's folder: for each run its run file and, once it has ended, a small outcome."""

import json
import os
from pathlib import Path
from typing import NamedTuple

import numpy as np

from pga.core.errors import InputError
from pga.io.output import writing
from pga.reports.curves import Curve, overall
from pga.results.result import Result
from pga.studies.design import Design, Variant

FORMAT_VERSION = 1
_CURVE_POINTS = 512


class RunOutcome(NamedTuple):
    #: What ended a failed run.
    error: str | None = None
    #: The best feasible value, or with several objectives the front's values.
    fitness: float | list[list[float]] | None = None
    evaluations: int = 0
    seconds: float = 0.0
    fingerprint: str = ""
    #: Evaluations, and the best value by then.
    curve: list[tuple[float, float]] = []  # noqa: RUF012
    #: The digests of the objective's files.
    sources: dict[str, str] = {}  # noqa: RUF012

    @classmethod
    def of(cls, result: Result, sources: dict[str, str]) -> "RunOutcome":
        if result.error:
            return cls(result.error, None, result.evaluations, result.seconds)
        fitness, curve = result.to_json()["best"]["fitness"], []
        if result.front is not None:
            fitness = result.front.fitness.tolist()
        else:
            points = np.transpose(overall(result))
            points = points[~np.isnan(points[:, 1])]
            curve = points[:: -1 - len(points) // _CURVE_POINTS][::-1].tolist()
        return cls(
            None, fitness, result.evaluations, result.seconds, result.fingerprint, curve, sources
        )

    @property
    def best_so_far(self) -> Curve:
        return Curve(*np.reshape(self.curve, (-1, 2)).T)


class StudyRun(NamedTuple):
    variant: Variant
    seed: int

    @property
    def name(self) -> str:
        return f"{self.variant.code}-{self.seed}"


class StudyFolder:
    def __init__(self, path: Path, design: Design, retry_before: float = 0.0) -> None:
        """A failure from before that time does not count as an outcome."""
        self.path, self.retry_before = path.absolute(), retry_before
        runs = (StudyRun(each, seed) for seed in design.study.seeds for each in design.variants)
        self.runs = {run.name: run for run in runs}
        self._outcomes: dict[str, RunOutcome] = {}

    def create(self) -> None:
        try:
            (self.path / "runs").mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(f"{self.path}: cannot be made a folder: {error.strerror}.") from None

    def run_file(self, name: str) -> Path:
        return self.path / "runs" / f"{name}.h5"

    def note(self, name: str, outcome: RunOutcome) -> None:
        with writing(self.run_file(name).with_suffix(".json")) as file:
            json.dump({"format_version": FORMAT_VERSION} | outcome._asdict(), file)

    def outcome(self, name: str) -> RunOutcome | None:
        """None too if it is damaged, since the run file then gives it again."""
        if name not in self._outcomes:
            path = self.run_file(name).with_suffix(".json")
            try:
                document, written = json.loads(path.read_bytes()), path.stat().st_mtime
                is_newer = document.pop("format_version") > FORMAT_VERSION
                outcome = RunOutcome() if is_newer else RunOutcome(**document)
            except (OSError, ValueError, TypeError, KeyError, AttributeError):
                return None
            if is_newer:
                raise InputError(f"{path}: was written by a newer pga. Upgrade pga.")
            if outcome.error and written < self.retry_before:
                return None
            self._outcomes[name] = outcome
        return self._outcomes[name]

    def outcomes(self) -> dict[str, RunOutcome]:
        """Of the runs that have ended."""
        names = os.listdir(runs) if (runs := self.path / "runs").is_dir() else []  # noqa: PTH208
        for name in names:
            if name.endswith(".json") and name[:-5] in self.runs:
                self.outcome(name[:-5])
        return dict(self._outcomes)
