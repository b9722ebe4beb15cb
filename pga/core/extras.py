"""Libraries that only some features need."""

from importlib import import_module
from importlib.util import find_spec
from typing import Any

from pga.core.errors import InputError

#: Each extra's package, and the name that it is imported by.
_EXTRAS = {
    "plot": ("matplotlib", "matplotlib"),
    "multi": ("moocore", "moocore"),
    "surrogate": ("scikit-learn", "sklearn"),
}


def require(name: str, who_needs: str) -> None:
    """Say how to install the extra if it is missing, without the time that importing it takes."""
    package, module = _EXTRAS[name]
    if not find_spec(module):
        raise InputError(f'{who_needs} {package}, from the extra "{name}": pip install {package}')


def extra(module: str, name: str, who_needs: str) -> Any:
    require(name, who_needs)
    return import_module(module)
