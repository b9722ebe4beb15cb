"""Filling in an experiment's defaults, and refusing tables that do not fit together."""

from pga.algorithms.algorithm import Algorithm
from pga.algorithms.auto import Auto, ProblemProfile
from pga.algorithms.genetic.ga import GA
from pga.algorithms.genetic.steady_state import SteadyGA
from pga.algorithms.interleaving import why_not_interleaved
from pga.cluster.placement import Placement
from pga.core.errors import InputError, InputFault, in_table
from pga.experiment.experiment import Experiment
from pga.experiment.initial import initial_genomes, with_points_read
from pga.experiment.layout import Layout
from pga.islands.intervals import SpreadInterval
from pga.islands.migration import Migration
from pga.problems.objective import Objective
from pga.problems.problem import Problem
from pga.scheduling.speculative.surrogates import check_surrogate


def resolved(experiment: Experiment, layout: Layout) -> Experiment:
    """Return the experiment with every default filled in and "auto" replaced by its choice."""
    parallel = experiment.parallel
    with in_table("problem"):
        problem = experiment.problem.resolved()
    if problem.known:
        with in_table("space"):
            space = problem.known.fitted(experiment.space, problem.objectives or 1)
        experiment = experiment.changed(space=space)
    experiment = with_points_read(experiment)
    if problem.objectives != 1:
        _check_several_objectives(experiment)
        experiment = experiment.changed(space=experiment.space.for_several_objectives())
    algorithms = _algorithms(experiment, problem, layout)
    first = sum(algorithms[n % len(algorithms)].population for n in range(layout.islands))
    if (budget := experiment.stop.evaluations) is not None and budget < first:
        raise InputError(
            f"{budget} is less than the first populations need: {layout.islands} × "
            f"{first / layout.islands:g}.",
            "stop.evaluations",
        )
    with in_table("migration"):
        migration = _migration(experiment.migration, algorithms, layout.islands)
    return experiment.changed(
        seed=layout.seed,
        islands=layout.islands,
        problem=problem,
        algorithm=algorithms,
        migration=migration,
        parallel=parallel.changed(**dict.fromkeys(parallel.unused())),
        stop=experiment.stop.resolved(),
    )


def pace_of(experiment: Experiment) -> int:
    """Return the length of the smallest generation in `migration.unit`: its evaluations, or 1."""
    smallest = min(algorithm.batch_size for algorithm in experiment.algorithms)
    return smallest if experiment.migration.unit == "evaluations" else 1


def _algorithms(experiment: Experiment, problem: Problem, layout: Layout) -> list[Algorithm]:
    """Resolve "auto", and adapt each algorithm to the space, the objectives and the mode."""
    given, space, mode = experiment.algorithms, experiment.space, experiment.parallel.mode
    if len(given) > layout.islands:
        raise InputError(f"there are {len(given)}, but islands = {layout.islands}.", "algorithm")
    if experiment.parallel.is_asynchronous:
        with in_table("algorithm"):
            if len(given) > 1:
                raise InputError(f'parallel.mode = "{mode}" runs the same on all islands.')
            one = GA(**given[0].genetic(space)) if isinstance(given[0], Auto) else given[0]
            return [SteadyGA.of(one, space, mode)]
    # With one table among several, "auto" chooses as if for a lone island.
    islands = layout.islands if len(given) == 1 else 1
    share = layout.budget and layout.budget // layout.islands
    initial = -(-len(initial_genomes(experiment)) // layout.islands)
    profile = ProblemProfile(space, problem.objectives or 1, islands, share, initial)
    algorithms = []
    for number, each in enumerate(given):
        with in_table(f"algorithm.{number}" if len(given) > 1 else "algorithm"):
            chosen = each.chosen(profile) if isinstance(each, Auto) else [each]
            algorithms += [one.suited_to(space, profile.objectives) for one in chosen]
    return algorithms


def _migration(migration: Migration, algorithms: list[Algorithm], islands: int) -> Migration:
    """Fill in the migration's unit, and its rate if that is the same on all islands.

    The unit defaults to evaluations when generations differ in size between islands or over time.
    """
    sizes = {algorithm.batch_size for algorithm in algorithms}
    is_uneven = len(sizes) > 1 or any(algorithm.varies for algorithm in algorithms)
    if islands > 1 and (migration.unit == "evaluations" or (is_uneven and not migration.unit)):
        migration = migration.in_evaluations(min(sizes))
    else:
        migration = migration.changed(unit="generations")
    rates = {migration.migrants(algorithm.population) for algorithm in algorithms}
    return migration.changed(rate=rates.pop()) if len(rates) == 1 else migration


def _check_several_objectives(experiment: Experiment) -> None:
    """Refuse the settings that need a single best value."""
    needs_one = {
        "stop.target": experiment.stop.target is not None,
        "stop.stagnation": experiment.stop.stagnation is not None,
        "parallel.mode": experiment.parallel.is_asynchronous,
        "migration.interval": isinstance(experiment.migration.interval, SpreadInterval),
    }
    cause = "needs a single best value, but the problem has several objectives."
    if faults := [InputFault(key, cause) for key, is_set in needs_one.items() if is_set]:
        raise InputError(faults)


def unused_keys(given: Experiment, layout: Layout, placement: Placement) -> dict[str, str]:
    """Map each key that has no effect in this launch to the condition that would give it one.

    Such keys are not refused, since the same file is run on a laptop and on a cluster.
    """
    parallel = given.parallel
    unused = {f"parallel.{key}": need for key, need in parallel.unused().items()}
    if len(placement.evaluators) == len(placement.teams):
        need = "a master has workers: use more ranks, or a lower parallel.masters"
        keys = (["mode"] if parallel.looks_ahead else []) + (["chunk"] if parallel.chunk else [])
        unused = {f"parallel.{key}": need for key in keys} | unused
    # A resume gives every key, so only those that differ from their defaults can be the user's.
    rate = given.migration.rate
    usual = Migration(unit=given.migration.unit, rate=rate if rate in (1, 2) else None)
    if layout.islands == 1 and given.migration != usual:
        unused["[migration]"] = "there are several islands"
    return unused


def check_looking_ahead(experiment: Experiment, objective: Objective) -> None:
    """Refuse the settings that the interleaved and speculative modes cannot work with."""
    parallel = experiment.parallel
    if (objective.block or 1) > 1:
        raise InputError(
            f'parallel.mode = "{parallel.mode}" evaluates one genome at a time. Set it to 1.',
            "problem.block",
        )
    # "auto" picks a portfolio whatever the mode, so that gets a note and not a refusal.
    reasons = (why_not_interleaved(a) for a in experiment.algorithms if a.kind != "portfolio")
    if parallel.mode == "interleaved" and (reason := next(filter(None, reasons), None)):
        raise InputError(
            f'"interleaved" has nothing to begin early, since {reason}. Use "speculative".',
            "parallel.mode",
        )
    if objective.caller.takes_comm and parallel.abort in ("any", "wrong"):
        raise InputError('must be "never" for an objective that takes comm.', "parallel.abort")
    with in_table("parallel.surrogate"):
        check_surrogate(parallel.surrogate)
