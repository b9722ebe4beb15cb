"""The algorithms that an experiment can name."""

from collections.abc import Mapping
from typing import Annotated, Any, TypeAlias, cast

from pydantic import PlainValidator

from pga.algorithms.algorithm import Algorithm
from pga.algorithms.auto import Auto
from pga.algorithms.cellular import CellularGA
from pga.algorithms.cmaes import CMAES, CSAES
from pga.algorithms.coordinate import CoordinateSearch
from pga.algorithms.de import DE
from pga.algorithms.es import ES
from pga.algorithms.ga import GA
from pga.algorithms.hooke_jeeves import HookeJeeves
from pga.algorithms.hybrid import Hybrid
from pga.algorithms.mo_cmaes import MOCMAES
from pga.algorithms.moead import MOEAD
from pga.algorithms.mutative import MetaEP, OnePlusOne
from pga.algorithms.nelder_mead import NelderMead
from pga.algorithms.nsga2 import NSGA2
from pga.algorithms.portfolio import Portfolio
from pga.algorithms.pso import PSO
from pga.algorithms.quasi_newton import QuasiNewton
from pga.algorithms.shade import SHADE
from pga.algorithms.soma import SOMA
from pga.core.errors import InputError, in_table
from pga.core.references import is_reference, load
from pga.core.settings import one_of

ALGORITHMS = (
    *(Auto, CMAES, CSAES, ES, OnePlusOne, MetaEP, DE, SHADE, PSO, SOMA, GA, CellularGA),
    *(QuasiNewton, NelderMead, HookeJeeves, CoordinateSearch, Hybrid, Portfolio),
    *(NSGA2, MOEAD, MOCMAES),
)
_built_in = one_of(*ALGORITHMS, default="auto")


def algorithm_from(value: Any) -> Algorithm | Auto:
    """From an instance, a name or a table. A user's class is named as in "file.py:Class"."""
    if isinstance(value, Algorithm):
        return value
    value = {"kind": value} if is_reference(value) else value
    if isinstance(value, Mapping) and is_reference(value.get("kind")):
        with in_table("kind"):
            users = load(value["kind"])
            if not (isinstance(users, type) and issubclass(users, Algorithm)):
                raise InputError(f"{value['kind']} is not a subclass of pga.Algorithm.")
        return users(**value)
    return cast(Algorithm | Auto, _built_in(value))


def _one_or_several(value: Any) -> Any:
    if not isinstance(value, list | tuple):
        return algorithm_from(value)
    if len(value) < 2:
        return algorithm_from(value[0] if value else {})
    several, faults = [], []
    for number, each in enumerate(value):
        try:
            several.append(algorithm_from(each))
        except InputError as error:
            faults += error.under(str(number)).faults
    if faults:
        raise InputError(faults)
    return tuple(several)


AnyAlgorithm: TypeAlias = Annotated[
    Algorithm | Auto | tuple[Algorithm | Auto, ...], PlainValidator(_one_or_several)
]
