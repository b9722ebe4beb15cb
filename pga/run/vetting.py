"""Filling in an experiment's defaults, and refusing tables that do not fit together."""

from typing import cast

from pga.algorithms.algorithm import Algorithm
from pga.algorithms.certainty import why_not_interleaved
from pga.algorithms.steady import SteadyGA
from pga.cluster import machine
from pga.cluster.placement import Placement
from pga.core.arrays import Array
from pga.core.errors import InputError, in_table
from pga.core.references import file_of
from pga.core.text import locate
from pga.problems.objective import Objective
from pga.run.experiment import Experiment
from pga.run.layout import Layout, lay_out
from pga.scheduling.surrogates import check_surrogate


def resolved(experiment: Experiment, layout: Layout) -> Experiment:
    space, migration, parallel = experiment.space, experiment.migration, experiment.parallel
    algorithm: Algorithm
    with in_table("algorithm"):
        if parallel.is_asynchronous:
            algorithm = SteadyGA.of(experiment.algorithm, space, parallel.mode)
        else:
            algorithm = experiment.algorithm.suited_to(space)
    with in_table("migration"):
        migration = migration.changed(rate=migration.migrants(algorithm.population))
    budget = experiment.stop.evaluations
    if budget is not None and budget < layout.islands * algorithm.population:
        raise InputError(
            f"{budget} is less than the first populations need: {layout.islands} × "
            f"{algorithm.population}.",
            "stop.evaluations",
        )
    return experiment.changed(
        seed=layout.seed,
        islands=layout.islands,
        problem=experiment.problem.resolved(),
        algorithm=algorithm,
        migration=migration,
        parallel=parallel.changed(**dict.fromkeys(parallel.unused())),
        stop=experiment.stop.resolved(),
    )


def preview(experiment: Experiment, ranks: int) -> None:
    """Refuse what could not start on so many ranks, without importing the objective."""
    problem = resolved(experiment, lay_out(experiment, ["node"] * ranks)).problem
    if problem.command:
        with in_table("problem"):
            for path in filter(None, [problem.template, *(problem.files or ())]):
                if not locate(path).exists():
                    raise InputError(f"{locate(path)}: no such file.")
    elif (
        isinstance(problem.objective, str)
        and (file := file_of(problem.objective))
        and not file.exists()
    ):
        raise InputError(f"{file}: no such file.", "problem.objective")


def memory_needed(experiment: Experiment, placement: Placement, nodes: list[str], rank: int) -> int:
    """About how many bytes the islands on a rank's node need."""
    masters = [master for master in placement.masters if nodes[master] == nodes[rank]]
    islands = sum(len(placement.islands_of(master)) for master in masters)
    return islands * cast(Algorithm, experiment.algorithm).memory_needed(experiment.space)


def check_memory(experiment: Experiment, placement: Placement, nodes: list[str], rank: int) -> None:
    needed, available = memory_needed(experiment, placement, nodes, rank), machine.memory()
    if needed > available:
        raise InputError(
            f"{experiment.algorithm.population:,} individuals of {experiment.space.width:,} genes "
            f"on each island need about {needed / 2**30:,.1f} GiB on this machine, which has "
            f"{available / 2**30:,.1f}.",
            "algorithm.population",
        )


def check_looking_ahead(experiment: Experiment, objective: Objective) -> None:
    algorithm, parallel = experiment.algorithm, experiment.parallel
    if (objective.block or 1) > 1:
        raise InputError(
            f'parallel.mode = "{parallel.mode}" evaluates one genome at a time. Set it to 1.',
            "problem.block",
        )
    if parallel.mode == "interleaved" and (reason := why_not_interleaved(algorithm)):
        raise InputError(
            f'"interleaved" has nothing to begin early, since {reason}. Use "speculative".',
            "parallel.mode",
        )
    if objective.caller.takes_comm and parallel.abort in ("any", "wrong"):
        raise InputError('must be "never" for an objective that takes comm.', "parallel.abort")
    with in_table("parallel.surrogate"):
        check_surrogate(parallel.surrogate)


def starting_points(experiment: Experiment, islands: int) -> Array | None:
    if experiment.initial is None:
        return None
    with in_table("initial"):
        genomes = experiment.space.encode(experiment.initial)
        if len(genomes) > (room := islands * (experiment.algorithm.population or 0)):
            raise InputError(f"has {len(genomes)} points, but the islands hold only {room}.")
    return genomes
