"""Binding further arguments to an objective, as SciPy's `args` does."""

import inspect
from collections.abc import Callable
from functools import update_wrapper
from typing import Any

from pga.core.errors import InputError
from pga.settings.references import name_of, signature_of


class WithArguments:
    """A function of one genome that calls `function(genome, *arguments)`.

    It has the function's name and source, and still takes `rng` or `comm` if the function does.
    """

    def __init__(self, function: Callable[..., Any], arguments: tuple[Any, ...]) -> None:
        update_wrapper(self, function, updated=())
        self.function, self.arguments = function, arguments
        parameter = inspect.Parameter
        self.__signature__ = inspect.Signature(
            [
                parameter("x", parameter.POSITIONAL_ONLY),
                *(parameter(name, parameter.KEYWORD_ONLY) for name in self._keywords()),
            ]
        )

    def __call__(self, x: Any, /, **keywords: Any) -> Any:
        return self.function(x, *self.arguments, **keywords)

    def _keywords(self) -> list[str]:
        """Return which of `rng` and `comm` are left to pga. Refuse arguments that do not fit."""
        function = self.function
        try:
            signature = signature_of(getattr(function, "py_func", function))
        except (TypeError, ValueError):  # some functions written in C
            return []
        keywords: list[str] = []
        try:
            bound = signature.bind_partial(None, *self.arguments).arguments
            keywords = [
                key for key in ("rng", "comm") if key in signature.parameters.keys() - bound
            ]
            signature.bind(None, *self.arguments, **dict.fromkeys(keywords))
        except TypeError as error:
            # A decorator may supply what the function under it lacks; only a call can tell.
            if hasattr(function, "py_func") or not hasattr(function, "__wrapped__"):
                name = name_of(function).partition(":")[2]
                raise InputError(f"does not fit {name}{signature}: {error}.", "args") from None
        return keywords
