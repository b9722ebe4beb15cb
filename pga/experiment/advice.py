"""Notes on settings that are allowed, but probably not what the user wants."""

import logging

from pga.cluster.process import machine
from pga.core.formatting import counted
from pga.experiment.plan import Plan


def advise(plan: Plan) -> list[str]:
    """Return a note for each setting that has no effect, wastes ranks or may surprise the user."""
    experiment, placement, stop = plan.experiment, plan.placement, plan.experiment.stop
    islands, batch = plan.layout.islands, max(each.batch_size for each in plan.algorithms)
    advice = [f"{key} has no effect unless {need}." for key, need in plan.unused.items()]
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
    if experiment.parallel.mode == "interleaved" and "portfolio" in plan.kinds:
        advice.append('A portfolio has nothing to interleave. Try parallel.mode = "speculative".')
    pools = [(len(placement.islands_of(team[0])), len(team)) for team in placement.teams]
    tasks = -(-batch // (plan.objective.block or 1))
    idle = sum(max(0, size - hosted * tasks) for hosted, size in pools)
    if idle and is_regular and experiment.parallel.mode == "generational":
        remedy = (
            "Set problem.block to share out a vectorised generation."
            if tasks < batch
            else "Add islands or offspring."
        )
        advice.append(
            f"{idle} of the evaluators can never have work: a generation has only "
            f"{counted(tasks, 'task')} on each island. {remedy}"
        )
    elif (even := islands / len(placement.evaluators)) < 0.8 * max(n / size for n, size in pools):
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
    if experiment.parallel.is_asynchronous and len(placement.evaluators) > len(placement.teams):
        advice.append(
            f'With parallel.mode = "{experiment.parallel.mode}" the result is not reproducible.'
        )
    elif experiment.migration.delay == "any":
        advice.append('With migration.delay = "any" the result is not reproducible.')
    return advice


def log_advice(plan: Plan) -> None:
    for advice in advise(plan):
        logging.getLogger("pga").info("Note: %s", advice)
