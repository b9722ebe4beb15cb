"""Imports the optional libraries, which only some features need."""

from importlib import import_module
from importlib.util import find_spec
from typing import Any

from pga.core.errors import InputError

#: Each extra's package, and the name that it is imported by.
_EXTRAS = {
    "plot": ("matplotlib", "matplotlib"),
    "multi": ("moocore", "moocore"),
    "surrogate": ("scikit-learn", "sklearn"),
    "table": ("pandas", "pandas"),
}


def require(name: str, who_needs: str) -> None:
    """Raise an `InputError` if the extra `name` is not installed, without the cost of importing it.

    `who_needs` starts the message, as in "Charts need".
    """
    if not find_spec(_EXTRAS[name][1]):
        raise _missing(name, who_needs)


def extra(module: str, name: str, who_needs: str) -> Any:
    """Import `module`, or raise an `InputError` that says how to install the extra `name`."""
    try:
        return import_module(module)
    except ImportError:
        raise _missing(name, who_needs) from None


def _missing(name: str, who_needs: str) -> InputError:
    package = _EXTRAS[name][0]
    return InputError(f'{who_needs} {package}, from the extra "{name}": pip install {package}')
