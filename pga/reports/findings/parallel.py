"""Findings on islands and ranks: migration, and time that was not spent on useful evaluations."""

from collections.abc import Iterator
from typing import Any

from pga.core.formatting import duration
from pga.reports.analysis.run import Analysis

# When an evaluation takes fewer seconds than this, pga's own overhead dominates.
_CHEAP = 1e-3


def migration(run: Analysis) -> Iterator[str]:
    result = run.result
    arrived, accepted = (int(result.flows[column].sum()) for column in ("arrived", "accepted"))
    if result.islands > 1 and not arrived and result.evaluations:
        remedy = _remedy(
            result.settings["migration"], result.generations, result.evaluations // result.islands
        )
        yield f"No migrant arrived anywhere, so the islands were independent runs{remedy}."
    elif accepted < 0.02 * arrived:
        yield f"Only {accepted:,} of {arrived:,} migrants were accepted: they add little."


def _remedy(settings: dict[str, Any], generations: int, evaluations: int) -> str:
    """Name the setting that kept the migrants of an island of this age from arriving."""
    if settings["topology"]["kind"] == "none":
        return ', as migration.topology = "none" asks'
    interval, delay = settings["interval"], settings["delay"]
    unit = settings.get("unit") or "generations"
    age = generations if unit == "generations" else evaluations
    if age <= interval["every"]:
        return (
            f". Each had {age:,} {unit}, and migration.interval is {interval['every']:,}: "
            "shorten it, or use one island"
        )
    if interval["kind"] == "spread":
        return ". No island's spread fell below migration.interval.below: raise it"
    if delay not in (0, "any"):
        return ". The run ended with the first ones on their way: lower migration.delay"
    return ": shorten migration.interval, or use one island"


def idling(run: Analysis) -> Iterator[str]:
    """Say why ranks were idle or wasted their time, if they did so for over a quarter of it."""
    result = run.result
    if result.ranks == 1 or not result.evaluations:
        return
    parallel, idle = result.settings["parallel"], f"{result.idle:.0%} of the time"
    evaluators = result.ranks // parallel["ranks_per_evaluation"]
    each = result.utilisation * evaluators * result.seconds / result.evaluations
    if result.waste > 0.25:
        hint = ': try surrogate = "regression"' if parallel.get("surrogate") == "static" else ""
        yield f"Wrong guesses took {result.waste:.0%} of the time{hint}."
    if result.idle < 0.25:
        return
    if each < _CHEAP:
        yield (
            f"An evaluation takes only {duration(each)}, so breeding and messages took {idle}. "
            "Workers cannot help with that; more islands can."
        )
    elif evaluators <= result.islands:
        # A delay helps only islands that wait for migrants.
        delay = "raise migration.delay, or " if result.flows["arrived"].any() else ""
        hint = f"{delay}share one pool with parallel.masters = 1"
        yield f"Ranks waited {idle}: {hint}."
    elif advice := run.workload.advice():
        yield f"Workers idled {idle}. {advice}"
    else:
        yield f"Workers idled {idle}: use fewer ranks, or more offspring."
