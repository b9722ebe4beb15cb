"""Small runs for the tests of reports."""

import pga
from pga.experiment.experiment import Experiment
from pga.sizing.simulation import simulate_experiment


def islands(output=None, **options):
    defaults = {"islands": 4, "algorithm": pga.DE(population=10), "stop": {"generations": 30}}
    return pga.minimize("rastrigin", {"size": 5}, seed=1, output=output, **defaults | options)


def kept(objective, space, generations=15, **options):
    """Minimise with DE, and keep every evaluation."""
    options = {"algorithm": pga.DE(population=10), "seed": 1} | options
    options |= {"stop": {"generations": generations}, "checkpoint": {"keep_evaluations": True}}
    return pga.minimize(objective, space, **options)


def simulated(mode, output=None):
    experiment = Experiment(
        seed=1,
        problem={"objective": "sphere"},
        space={"size": 3},
        algorithm=pga.GA(population=10),
        parallel={"mode": mode, "timeline": True},
        stop={"generations": 5},
    )
    return simulate_experiment(experiment, 8, output=output)
