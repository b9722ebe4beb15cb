"""Evolutionary optimisation on MPI clusters, with the same answer on any number of ranks."""

from importlib import import_module
from typing import TYPE_CHECKING

from pga.core.version import VERSION as __version__

if TYPE_CHECKING:
    from pga.algorithms.algorithm import Algorithm, Batch, State
    from pga.algorithms.de import DE
    from pga.algorithms.es import ES
    from pga.algorithms.ga import GA
    from pga.cluster.startup import rank
    from pga.core.errors import InputError, RunError
    from pga.core.population import Population
    from pga.core.random import Key
    from pga.islands.migration import Migration
    from pga.islands.stop import Stop
    from pga.run.api import maximize, minimize
    from pga.run.checkpoint import Checkpoint
    from pga.run.progress import Progress
    from pga.run.result import Result, load, load_evaluations
    from pga.scheduling.parallel import Parallel
    from pga.spaces.box import Binary, Integer, Real

__all__ = [
    "DE",
    "ES",
    "GA",
    "Algorithm",
    "Batch",
    "Binary",
    "Checkpoint",
    "InputError",
    "Integer",
    "Key",
    "Migration",
    "Parallel",
    "Population",
    "Progress",
    "Real",
    "Result",
    "RunError",
    "State",
    "Stop",
    "__version__",
    "load",
    "load_evaluations",
    "maximize",
    "minimize",
    "rank",
]

# Names load on first use, so that `pga --help` does not wait for NumPy and pydantic.
_HOMES = {
    "algorithms.algorithm": ("Algorithm", "Batch", "State"),
    "algorithms.de": ("DE",),
    "algorithms.es": ("ES",),
    "algorithms.ga": ("GA",),
    "cluster.startup": ("rank",),
    "core.errors": ("InputError", "RunError"),
    "core.population": ("Population",),
    "core.random": ("Key",),
    "islands.migration": ("Migration",),
    "islands.stop": ("Stop",),
    "run.api": ("maximize", "minimize"),
    "run.progress": ("Progress",),
    "run.result": ("Result", "load", "load_evaluations"),
    "run.checkpoint": ("Checkpoint",),
    "scheduling.parallel": ("Parallel",),
    "spaces.box": ("Binary", "Integer", "Real"),
}


def __getattr__(name: str) -> object:
    for module, names in _HOMES.items():
        if name in names:
            return globals().setdefault(name, getattr(import_module(f"pga.{module}"), name))
    raise AttributeError(f"module 'pga' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
