"""The two ways a run goes wrong: it cannot start, or it cannot go on."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from difflib import get_close_matches
from traceback import format_exception
from typing import Any, NamedTuple

#: The exit status of a run that paused and can be resumed: EX_TEMPFAIL.
PAUSED_STATUS = 75


class PgaError(Exception):
    """An error whose message is meant for the user, as it stands."""

    status = 1
    #: Whether every rank of the job is raising this error, so that none is left waiting.
    is_agreed = False
    #: Whether another rank prints it.
    echo = False


class RunError(PgaError, RuntimeError):
    """The run started and failed."""


class InputFault(NamedTuple):
    """One thing that is wrong with the input."""

    key: str
    cause: str
    file: str = ""

    def __str__(self) -> str:
        return ": ".join(part for part in (self.file, self.key, self.cause) if part)


class InputError(PgaError, ValueError):
    """The input is wrong, and nothing was started."""

    status = 2

    def __init__(self, cause: str | Iterable[InputFault], key: str = "") -> None:
        self.faults = [InputFault(key, cause)] if isinstance(cause, str) else list(cause)
        super().__init__()

    def __str__(self) -> str:
        return "\n".join(map(str, self.faults))

    def __repr__(self) -> str:
        return f"InputError({str(self)!r})"

    def __reduce__(self) -> tuple[Any, ...]:
        return InputError, (self.faults,)

    def under(self, table: str) -> "InputError":
        """The same faults, with their keys counted from the enclosing table."""
        return InputError(
            fault._replace(key=".".join(filter(None, (table, fault.key)))) for fault in self.faults
        )


@contextmanager
def in_table(table: str) -> Iterator[None]:
    """Name the table in any `InputError` raised inside."""
    try:
        yield
    except InputError as error:
        raise error.under(table) from None


@contextmanager
def in_file(file: object) -> Iterator[None]:
    """Name the file in any `InputError` raised inside that is about one of its keys."""
    try:
        yield
    except InputError as error:
        error.faults = [f._replace(file=str(file)) if f.key else f for f in error.faults]
        raise


def suggestion(word: str, known: Iterable[str]) -> str:
    """A sentence that helps whoever typed `word` and meant one of `known`."""
    choices = list(known)
    if close := get_close_matches(word.lower(), choices, n=1):
        return f'Did you mean "{close[0]}"?'
    return f"Choose from {', '.join(choices)}."


def users_traceback(error: BaseException) -> str:
    """The traceback of `error`, starting at the first frame that is not pga's own."""
    trace = error.__traceback__
    while trace and trace.tb_frame.f_globals.get("__name__", "").startswith(("pga.", "importlib")):
        trace = trace.tb_next
    if trace is None and not isinstance(error, SyntaxError | ImportError):
        trace = error.__traceback__
    return "".join(format_exception(type(error), error, trace)).rstrip()
