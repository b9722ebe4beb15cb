"""The algorithms of an experiment in steady-state or shared mode."""

from typing import cast

from pga.algorithms.algorithm import Algorithm
from pga.algorithms.auto.choice import Auto
from pga.algorithms.auto.profile import ProblemProfile
from pga.algorithms.auto.steady import steady_choice
from pga.algorithms.genetic.ga import GA
from pga.algorithms.genetic.steady_state import SteadyGA
from pga.algorithms.registry import algorithm_from
from pga.algorithms.steady.adapter import SteadyState
from pga.core.errors import InputError, in_table
from pga.experiment.experiment import Experiment
from pga.experiment.layout import Layout


def asynchronous_algorithms(
    experiment: Experiment, layout: Layout, profile: ProblemProfile
) -> list[Algorithm]:
    """Resolve "auto", and refuse an algorithm that the mode cannot run."""
    given, space, mode = experiment.algorithms, experiment.space, experiment.parallel.mode
    objectives = profile.objectives
    with in_table("algorithm"):
        if len(given) > 1 and (mode == "shared" or any(type(a) in (GA, Auto) for a in given)):
            raise InputError(
                f'parallel.mode = "{mode}" runs "auto" and "ga" on all islands or none.'
            )
        if isinstance(given[0], Auto):
            given = tuple(_chosen(given[0], experiment, layout, profile))
        if mode == "shared" or (isinstance(given[0], GA) and objectives == 1):
            return [SteadyGA.of(given[0], space, mode)]
        algorithms = [each.suited_to(space, objectives) for each in given]
        for each in algorithms:
            SteadyState.check(each)
    return algorithms


def is_adapted(algorithm: Algorithm, experiment: Experiment) -> bool:
    """Tell whether an algorithm runs through the adapter, whose generations have any size."""
    return experiment.parallel.mode == "steady-state" and not isinstance(algorithm, SteadyGA)


def as_run(algorithm: Algorithm, experiment: Experiment) -> Algorithm:
    """Return the algorithm that an island runs: in steady-state mode, inside the adapter."""
    if not is_adapted(algorithm, experiment):
        return algorithm
    return SteadyState(algorithm=algorithm, population=algorithm.population)


def _chosen(
    auto: Auto, experiment: Experiment, layout: Layout, profile: ProblemProfile
) -> list[Algorithm]:
    """Return the choice of "auto". A resume keeps the first launch's, whatever its own ranks."""
    stored, parallel = layout.stored_algorithms, experiment.parallel
    if parallel.mode == "shared" or (stored and stored[0]["kind"] == "ga"):
        return [GA(**auto.genetic(experiment.space))]
    evaluators = -(-len(layout.nodes) // parallel.ranks_per_evaluation // layout.islands)
    chosen = steady_choice(auto, profile, evaluators)
    is_as_wide = {table["population"] for table in stored} == {each.population for each in chosen}
    is_same_kind = {table["kind"] for table in stored} == {each.kind for each in chosen}
    if is_same_kind and (is_as_wide or auto.population is None):
        return [cast(Algorithm, algorithm_from(table)) for table in stored]
    return chosen
