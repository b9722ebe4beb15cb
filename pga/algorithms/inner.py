"""The type of a setting that is itself an algorithm."""

from typing import Annotated, Any, TypeAlias

from pydantic import PlainValidator

from pga.algorithms.algorithm import Algorithm
from pga.core.errors import InputError


def _inner(value: Any) -> Algorithm:
    from pga.algorithms.kinds import algorithm_from  # which lists the classes that need this one

    if not isinstance(algorithm := algorithm_from(value), Algorithm):
        raise InputError('needs a kind, other than "auto".')
    return algorithm


InnerAlgorithm: TypeAlias = Annotated[Algorithm, PlainValidator(_inner)]
