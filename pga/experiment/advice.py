"""Notes on settings that are allowed, but probably not what the user wants."""

from collections.abc import Iterable

from pga.algorithms.algorithm import is_replayed
from pga.algorithms.auto.visited import MOST_VISITED
from pga.cluster.process import machine
from pga.core.formatting import counted
from pga.experiment.allocation import UNTIMED, Timing
from pga.experiment.layout import Layout
from pga.experiment.plan import Plan
from pga.io.progress_log import log


def advise(plan: Plan, timing: Timing = UNTIMED) -> list[str]:
    """Return a note for each setting that has no effect, wastes ranks or may surprise the user."""
    experiment, placement, stop = plan.experiment, plan.placement, plan.experiment.stop
    advice = [f"{key} has no effect unless {need}." for key, need in plan.unused.items()]
    if experiment.problem.cache and plan.caching == "never":
        need = "the objective is free of noise" if plan.objective.noisy else "problem.block = 1"
        need = 'parallel.mode is not "shared"' if experiment.parallel.mode == "shared" else need
        advice.append(f"problem.cache has no effect unless {need}.")
    advice += plan.prior.notes if plan.prior else ()
    first_migration = (
        min(route.first_exchange().due for route in plan.routes) // plan.termination.pace
    )
    has_edges = any(len(edges) for edges in plan.layout.graphs)
    is_regular = not any(algorithm.varies for algorithm in plan.algorithms)
    if (
        has_edges
        and is_regular
        and stop.generations is not None
        and stop.generations < first_migration
    ):
        advice.append(
            f"The run ends before the first migration, at generation {first_migration}. "
            "Lower migration.interval."
        )
    if stop.generations is None and stop.evaluations is None and stop.stagnation is None:
        advice.append("Nothing in [stop] is sure to come, so this run may never end.")
    if experiment.parallel.looks_ahead and not any(map(is_replayed, plan.algorithms)):
        advice.append(
            f'parallel.mode = "{experiment.parallel.mode}" gains nothing for a search with a '
            "model, since each of its genomes depends on all evaluations before it. Where times "
            'vary, "steady-state" keeps the workers busy.'
        )
    elif experiment.parallel.mode == "interleaved" and "portfolio" in plan.kinds:
        advice.append('A portfolio has nothing to interleave. Try parallel.mode = "steady-state".')
    elif experiment.parallel.mode == "speculative" and plan.kinds in ("cmaes", "csa-es"):
        advice.append(
            "Speculation gains little for CMA-ES, whose offspring depend on the order of a whole "
            'generation. Try parallel.mode = "steady-state".'
        )
    elif experiment.parallel.mode == "interleaved" and "distinct" in plan.kinds:
        advice.append('A search that skips known points cannot interleave. Name "ga" to have that.')
    if "distinct" in plan.kinds and (points := experiment.space.point_count) <= min(
        stop.evaluations or 0, MOST_VISITED
    ):
        advice.append(
            f"The space has only {counted(int(points), 'point')}. An island that knows them all "
            'stops, with the reason "stagnation".'
        )
    pools = [(len(placement.islands_of(team[0])), len(team)) for team in placement.teams]
    notes, even = plan.allocation.notes(timing), plan.layout.islands / len(placement.evaluators)
    advice += notes.values()
    if "idle" not in notes and even < 0.8 * max(hosted / size for hosted, size in pools):
        busy = even / max(hosted / size for hosted, size in pools)
        advice.append(
            f"The islands do not divide evenly, so ranks can be busy only {busy:.0%} of the time. "
            "For a costly objective, parallel.masters = 1 puts all ranks in one pool."
        )
    if (cores := machine.cores()) < experiment.parallel.threads:
        advice.append(
            f"parallel.threads = {experiment.parallel.threads}, but this rank may use only "
            f"{counted(cores, 'core')}. Give each rank more, or have the launcher not bind it."
        )
    if experiment.parallel.is_asynchronous and plan.objective.noisy:
        advice.append(
            f'With parallel.mode = "{experiment.parallel.mode}" a noisy objective gets no estimate.'
        )
    if experiment.parallel.is_asynchronous and len(placement.evaluators) > len(placement.teams):
        advice.append(
            f'With parallel.mode = "{experiment.parallel.mode}" the result is not reproducible.'
        )
    elif experiment.migration.delay == "any":
        advice.append('With migration.delay = "any" the result is not reproducible.')
    return advice


def log_choice(layout: Layout, seed: int | None = None) -> None:
    """Log the launch's choice of islands, if it made one, and the settings that repeat it."""
    if layout.choice:
        (_, chosen), (_, to_repeat) = layout.choice.rows(seed)
        log.info("Chose %s. To repeat that %s.", chosen, to_repeat)


def log_notes(notes: Iterable[str]) -> None:
    for note in notes:
        log.info("Note: %s", note)


def log_advice(plan: Plan) -> None:
    """Log the launch's choice of islands, and the notes that need no timing."""
    log_choice(plan.layout, plan.layout.seed)
    log_notes(advise(plan))
