"""Lists the built-in problems by name, and loads those that are read from a file."""

from collections.abc import Callable
from functools import lru_cache
from pathlib import Path
from typing import Any

from pga.core.errors import InputError
from pga.io.csv_reader import SIZE_LIMIT
from pga.io.text import read_text
from pga.problems.builtin.base import BuiltIn
from pga.problems.builtin.classification import classification
from pga.problems.builtin.continuous import BUILT_INS
from pga.problems.builtin.knapsack import knapsack
from pga.problems.builtin.regression import regression
from pga.problems.builtin.shops import flow_shop, job_shop
from pga.problems.builtin.tsp import tsp

FROM_FILES: dict[str, Callable[..., BuiltIn]] = {
    "tsp": tsp,
    "knapsack": knapsack,
    "flow-shop": flow_shop,
    "job-shop": job_shop,
    "regression": regression,
    "classification": classification,
}
#: The keys of [problem] that only some built-ins take, each with the names of those.
OWN_KEYS = {"capacity": ("knapsack",), "column": ("regression", "classification")}
NAMES = (*BUILT_INS, *FROM_FILES)


def from_file(name: str, path: Path, **keys: Any) -> BuiltIn:
    """Read the built-in problem `name` from its data file. `keys` are its own from `OWN_KEYS`."""
    text = read_text(path, SIZE_LIMIT)
    try:
        return _parsed(name, text, **keys)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


@lru_cache(maxsize=1)
def _parsed(name: str, text: str, **keys: Any) -> BuiltIn:
    return FROM_FILES[name](text, **keys)
