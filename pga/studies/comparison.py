"""What a study's outcomes come to: a row for each variant. No time is in it, so it repeats."""

import math
from collections import defaultdict
from dataclasses import dataclass
from typing import Any

import numpy as np

from pga.core.arrays import Floats
from pga.problems.problem import sign_of
from pga.results.front import Front
from pga.studies.design import Design, Study, Variant
from pga.studies.significance import holm, rank_test
from pga.studies.store import RunOutcome, StudyFolder, StudyRun

COLUMNS = (
    *("runs", "failed", "median", "lower_quartile", "upper_quartile"),
    *("success_rate", "evaluations_to_target", "is_best", "p_value"),
)


@dataclass
class VariantStatistics:
    variant: Variant
    #: By their seeds.
    outcomes: dict[int, RunOutcome]
    #: 1 where lower values are better, and -1 where higher are.
    sign: float
    #: For each outcome, its value times the sign and its evaluations to the target, or infinity.
    losses: Floats
    costs: Floats | None
    #: Among all runs of the same problem.
    median_rank: float = 0.0
    is_best: bool = False
    p_value: float | None = None

    def quantile(self, share: float) -> float | None:
        """A run without a value ranks last. None if the quantile falls among those."""
        loss = _quantile(self.losses, share)
        return None if loss is None else self.sign * loss + 0.0

    def to_json(self) -> dict[str, Any]:
        reached = np.empty(0) if self.costs is None else self.costs[self.costs < math.inf]
        has_rate = self.costs is not None and self.outcomes
        cells = (
            *(len(self.outcomes), sum(bool(each.error) for each in self.outcomes.values())),
            *map(self.quantile, (0.5, 0.5 - self.sign / 4, 0.5 + self.sign / 4)),
            len(reached) / len(self.outcomes) if has_rate else None,
            *(_quantile(reached, 0.5), self.is_best, self.p_value),
        )
        named = {"name": self.variant.name, "labels": self.variant.labels}
        return named | dict(zip(COLUMNS, cells, strict=True))


def compare_variants(design: Design, folder: StudyFolder) -> list[VariantStatistics]:
    ended, rows, rivals = folder.outcomes(), [], defaultdict(list)
    for variant in design.variants:
        names = {seed: StudyRun(variant, seed).name for seed in design.study.seeds}
        outcomes = {seed: ended[name] for seed, name in names.items() if name in ended}
        rows.append(row := _standing(variant, outcomes, design.study))
        if outcomes:
            rivals[variant.problem].append(row)
    for group in rivals.values():
        _compare(group)
    return rows


def _standing(variant: Variant, outcomes: dict[int, RunOutcome], study: Study) -> VariantStatistics:
    direction = variant.experiment.problem.resolved().direction or "minimize"
    sign = -1.0 if study.reference else float(sign_of(direction))
    target = variant.experiment.stop.target if study.target is None else study.target

    def loss(fitness: Any) -> float:
        if study.reference and fitness:
            return -Front(np.array(fitness), None, direction).hypervolume(study.reference)
        return sign * fitness if isinstance(fitness, float) else math.inf

    def cost(outcome: RunOutcome, loss: float, goal: float) -> float:
        early = (x for x, y in outcome.curve if sign * y <= goal)
        return next(early, outcome.evaluations) if loss <= goal else math.inf

    losses, costs = np.array([loss(each.fitness) for each in outcomes.values()]), None
    if target is not None:
        pairs = zip(outcomes.values(), losses, strict=True)
        costs = np.array([cost(*pair, sign * target) for pair in pairs], float)
    return VariantStatistics(variant, outcomes, sign, losses, costs)


def _compare(rows: list[VariantStatistics]) -> None:
    """Runs that reached the target rank first, the quickest ahead; the others by their values."""
    keys = []
    for row in rows:
        costs = np.full(len(row.losses), math.inf) if row.costs is None else row.costs
        keys += list(zip(costs, np.where(costs < math.inf, 0.0, row.losses), strict=True))
    ranks = {key: rank for rank, key in enumerate(sorted(set(keys)))}
    ends = np.cumsum([len(row.losses) for row in rows])[:-1]
    samples = np.split(np.array([ranks[key] for key in keys], float), ends)
    for row, sample in zip(rows, samples, strict=True):
        row.median_rank = float(np.median(sample))
    best = min(range(len(rows)), key=lambda n: (rows[n].median_rank, samples[n].mean()))
    rows[best].is_best = len(rows) > 1
    others = [n for n in range(len(rows)) if n != best]
    for n, p in zip(
        others, holm([rank_test(samples[best], samples[n]) for n in others]), strict=True
    ):
        rows[n].p_value = p


def _quantile(values: Floats, share: float) -> float | None:
    if not len(values):
        return None
    place = share * (len(values) - 1)
    low, high = np.sort(values)[[math.floor(place), math.ceil(place)]].tolist()
    return low + place % 1 * (high - low) if high - low < math.inf else None
