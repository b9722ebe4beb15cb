"""Libraries that only some features need."""

from importlib import import_module
from typing import Any

from pga.core.errors import InputError

_PACKAGES = {"plot": "matplotlib", "multi": "moocore", "surrogate": "scikit-learn"}


def extra(module: str, name: str, who_needs: str) -> Any:
    """The module, or an error that says how to install the extra of that name."""
    try:
        return import_module(module)
    except ImportError:
        package = _PACKAGES[name]
        raise InputError(
            f'{who_needs} {package}, from the extra "{name}": pip install {package}'
        ) from None
