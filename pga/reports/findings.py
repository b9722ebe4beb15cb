"""The findings of a report: sentences on what a run's data shows, and what to try next."""

from collections.abc import Iterator

import numpy as np

from pga.core.arrays import Array
from pga.core.formatting import counted, duration, listed
from pga.reports.curves import island_curves, overall
from pga.results.result import Result
from pga.spaces.box import Bounded
from pga.spaces.registry import space_from

# With fewer generations, a history shows no trend.
_SHORT = 20
# When an evaluation takes fewer seconds than this, pga's own overhead dominates.
_CHEAP = 1e-3


def findings(result: Result) -> list[str]:
    checks = (_ending, _failures, _convergence, _lost_diversity, _migration, _bounds, _idling)
    return [sentence for check in checks for sentence in check(result)]


def _ending(result: Result) -> Iterator[str]:
    if result.status != "finished":
        yield {
            "running": "The run is going on; this is its last checkpoint.",
            "paused": f"The run is paused ({result.reason}): continue it with pga resume.",
        }.get(result.status, "The run failed: mend the cause, and continue it with pga resume.")
    elif result.reason == "target" and not result.generations:
        yield "The first population met the target already: check stop.target and the direction."
    elif result.reason == "target":
        yield f"The target was reached within {counted(result.evaluations, 'evaluation')}."
    if result.x is not None and not result.feasible:
        yield "No genome met the constraints: check that one can, or give one in initial."


def _failures(result: Result) -> Iterator[str]:
    if result.failed:
        share, cause = (
            result.failed / result.evaluations,
            max(result.failures, key=lambda c: result.failures[c]),
        )
        hint = ": narrow the bounds, or mend the objective." if share > 0.1 else "."
        yield f"{share:.1%} of the evaluations failed, most often by {cause}{hint}"


def _convergence(result: Result) -> Iterator[str]:
    """Say whether the best value was still improving at the end, or when it stopped."""
    is_open = result.reason != "target" and result.front is None and result.feasible
    if not is_open or result.generations < _SHORT:
        return
    x, y = overall(result)
    found = x[np.argmax(np.isclose(y, y[-1], 1e-6, 0))] / x[-1]
    if found > 0.9:
        yield "The best value was still improving at the end: raise the limit in [stop] and resume."
    else:
        hint = ": stop.stagnation can end a run sooner." if found < 0.5 else "."
        yield f"The best value did not improve in the last {1 - found:.0%} of the evaluations{hint}"


def _since(generations: Array, holds: Array) -> int | None:
    """Return the generation from which `holds` stays true, if over 20% of the run follows."""
    start = len(holds) - int(np.argmin(np.append(holds[::-1], False)))
    is_long = start < len(holds) and generations[start] < 0.8 * generations[-1]
    return int(generations[start]) if is_long else None


def _lost_diversity(result: Result) -> Iterator[str]:
    """Say whether the islands became identical, or each population collapsed to one point."""
    if result.generations < _SHORT or result.reason == "target":
        return
    generations = np.unique(result.history["generation"])

    def table(column: str) -> Array:
        return np.array([c.at(generations) for c in island_curves(result, column, "generations")])

    is_uniform = table("diversity").max(axis=0) < 1e-4
    # Migration soon makes the islands' best values equal, so their means must agree as well.
    is_alike = np.all([np.isclose(t := table(c), t[0], 1e-6, 0) for c in ("best", "mean")], (0, 1))
    if len(result.flows) and (start := _since(generations, is_alike)) is not None:
        yield (
            f"The islands were identical from generation {start:,}. Unless that is the optimum, "
            "migrate less: a longer interval, or a sparser topology."
        )
    elif (start := _since(generations, is_uniform)) is not None:
        yield (
            f"Each population had shrunk to one point by generation {start:,}. Unless that is the "
            'optimum, try a larger population, or algorithm = "auto", which restarts.'
        )


def _migration(result: Result) -> Iterator[str]:
    arrived, accepted = (int(result.flows[column].sum()) for column in ("arrived", "accepted"))
    if result.islands > 1 and not arrived:
        yield "No migrant arrived anywhere, so the islands were independent runs."
    elif accepted < 0.02 * arrived:
        yield f"Only {accepted:,} of {arrived:,} migrants were accepted: they add little."


def _bounds(result: Result) -> Iterator[str]:
    """Say which genes of the best genome lie on a bound."""
    space = space_from(result.settings["space"])
    if result.x is None or result.front is not None or space.kind != "real":
        return
    assert isinstance(space, Bounded)
    room = np.minimum(result.x - space.lows, space.highs - result.x)
    if len(genes := np.flatnonzero(room < 1e-6 * space.spans)):
        which = listed(f"x{gene}" for gene in genes) if len(genes) < 6 else f"{len(genes)} genes"
        yield f"The best genome lies on a bound in {which}: if the bounds are a guess, widen them."


def _idling(result: Result) -> Iterator[str]:
    """Say why ranks were idle or wasted their time, if they did so for over a quarter of it."""
    if result.ranks == 1 or not result.evaluations:
        return
    parallel, idle = result.settings["parallel"], f"{result.idle:.0%} of the time"
    evaluators = result.ranks // parallel["ranks_per_evaluation"]
    each = result.utilisation * evaluators * result.seconds / result.evaluations
    if result.waste > 0.25:
        hint = "" if parallel.get("surrogate") == "regression" else ': try surrogate = "regression"'
        yield f"Wrong guesses took {result.waste:.0%} of the time{hint}."
    if result.idle < 0.25:
        return
    if each < _CHEAP:
        yield (
            f"An evaluation takes only {duration(each)}, so breeding and messages took {idle}. "
            "Workers cannot help with that; more islands can."
        )
    elif evaluators <= result.islands:
        hint = "raise migration.delay, or share one pool with parallel.masters = 1"
        yield f"Ranks waited {idle}: {hint}."
    elif parallel["mode"] in ("generational", "interleaved"):
        yield f'Workers idled {idle}: try parallel.mode = "speculative".'
    else:
        yield f"Workers idled {idle}: use fewer ranks, or more offspring."
