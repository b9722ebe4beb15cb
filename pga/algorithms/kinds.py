"""The algorithms that an experiment can name, and the choice made when it names none."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal, TypeAlias

from pydantic import PlainValidator

from pga.algorithms.algorithm import Algorithm
from pga.algorithms.de import DE
from pga.algorithms.es import ES
from pga.algorithms.ga import GA
from pga.core.errors import InputError, in_table
from pga.core.references import is_reference, load
from pga.core.settings import Settings, one_of
from pga.core.values import Count
from pga.spaces.space import Space


class Auto(Settings):
    """The default: DE for a real space, and the GA for the others."""

    kind: Literal["auto"] = "auto"
    population: Count | None = None
    """The number of individuals on each island. Left out: chosen from the number of genes."""

    def suited_to(self, space: Space) -> Algorithm:
        chosen = DE if space.kind == "real" else GA
        return chosen(population=self.population_for(space)).suited_to(space)

    def population_for(self, space: Space) -> int:
        return self.population or min(max(5 * space.width, 30), 100)


ALGORITHMS = (Auto, DE, ES, GA)
_built_in = one_of(*ALGORITHMS, default="auto")


def _algorithm(value: Any) -> Any:
    if isinstance(value, list | tuple):
        if len(value) != 1:
            raise InputError("all islands run the same algorithm, so give only one.")
        (value,) = value
    if isinstance(value, Algorithm):
        return value
    if isinstance(value, Mapping) and is_reference(value.get("kind")):
        with in_table("kind"):
            users = load(value["kind"])
            if not (isinstance(users, type) and issubclass(users, Algorithm)):
                raise InputError(f"{value['kind']} is not a subclass of pga.Algorithm.")
        return users(**value)
    return _built_in(value)


AnyAlgorithm: TypeAlias = Annotated[Algorithm | Auto, PlainValidator(_algorithm)]
