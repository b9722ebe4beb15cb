"""Evolutionary optimisation on MPI clusters, with the same answer on any number of ranks."""

from importlib import import_module
from typing import TYPE_CHECKING

from pga.core.version import VERSION as __version__

if TYPE_CHECKING:
    from pga import plot
    from pga.algorithms.algorithm import Algorithm, Batch, State
    from pga.algorithms.cellular import CellularGA
    from pga.algorithms.cmaes import CMAES
    from pga.algorithms.de import DE
    from pga.algorithms.es import ES
    from pga.algorithms.ga import GA
    from pga.algorithms.hybrid import Hybrid
    from pga.algorithms.mo_cmaes import MOCMAES
    from pga.algorithms.moead import MOEAD
    from pga.algorithms.nsga2 import NSGA2
    from pga.algorithms.portfolio import Portfolio
    from pga.algorithms.pso import PSO
    from pga.algorithms.shade import SHADE
    from pga.algorithms.soma import SOMA
    from pga.cluster.startup import rank
    from pga.core.errors import InputError, RunError
    from pga.core.population import Population
    from pga.core.random import Key
    from pga.islands.migration import Migration
    from pga.islands.stop import Stop
    from pga.run.api import maximize, minimize
    from pga.run.checkpoint import Checkpoint
    from pga.run.evaluations import load_evaluations
    from pga.run.front import Front
    from pga.run.progress import Progress
    from pga.run.result import Result, load
    from pga.scheduling.parallel import Parallel
    from pga.spaces.box import Binary, Integer, Real
    from pga.spaces.formula import Formula
    from pga.spaces.mixed import Mixed
    from pga.spaces.permutation import Permutation
    from pga.spaces.tree import Tree

__all__ = [
    "CMAES",
    "DE",
    "ES",
    "GA",
    "MOCMAES",
    "MOEAD",
    "NSGA2",
    "PSO",
    "SHADE",
    "SOMA",
    "Algorithm",
    "Batch",
    "Binary",
    "CellularGA",
    "Checkpoint",
    "Formula",
    "Front",
    "Hybrid",
    "InputError",
    "Integer",
    "Key",
    "Migration",
    "Mixed",
    "Parallel",
    "Permutation",
    "Population",
    "Portfolio",
    "Progress",
    "Real",
    "Result",
    "RunError",
    "State",
    "Stop",
    "Tree",
    "__version__",
    "load",
    "load_evaluations",
    "maximize",
    "minimize",
    "plot",
    "rank",
]

# Names load on first use, so that `pga --help` does not wait for NumPy and pydantic.
_HOMES = {
    "algorithms.algorithm": ("Algorithm", "Batch", "State"),
    "algorithms.cellular": ("CellularGA",),
    "algorithms.cmaes": ("CMAES",),
    "algorithms.de": ("DE",),
    "algorithms.es": ("ES",),
    "algorithms.ga": ("GA",),
    "algorithms.hybrid": ("Hybrid",),
    "algorithms.mo_cmaes": ("MOCMAES",),
    "algorithms.moead": ("MOEAD",),
    "algorithms.nsga2": ("NSGA2",),
    "algorithms.portfolio": ("Portfolio",),
    "algorithms.pso": ("PSO",),
    "algorithms.shade": ("SHADE",),
    "algorithms.soma": ("SOMA",),
    "cluster.startup": ("rank",),
    "core.errors": ("InputError", "RunError"),
    "core.population": ("Population",),
    "core.random": ("Key",),
    "islands.migration": ("Migration",),
    "islands.stop": ("Stop",),
    "run.api": ("maximize", "minimize"),
    "run.checkpoint": ("Checkpoint",),
    "run.evaluations": ("load_evaluations",),
    "run.front": ("Front",),
    "run.progress": ("Progress",),
    "run.result": ("Result", "load"),
    "scheduling.parallel": ("Parallel",),
    "spaces.box": ("Binary", "Integer", "Real"),
    "spaces.formula": ("Formula",),
    "spaces.mixed": ("Mixed",),
    "spaces.permutation": ("Permutation",),
    "spaces.tree": ("Tree",),
}


def __getattr__(name: str) -> object:
    if name == "plot":
        return import_module("pga.plot")
    for module, names in _HOMES.items():
        if name in names:
            return globals().setdefault(name, getattr(import_module(f"pga.{module}"), name))
    raise AttributeError(f"module 'pga' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
