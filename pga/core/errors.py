"""The errors that pga raises, for wrong input and for failed runs, and help in wording them."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from difflib import get_close_matches
from traceback import format_exception
from typing import Any, NamedTuple

#: The exit status of a run that paused and can be resumed: EX_TEMPFAIL.
PAUSED_STATUS = 75


class PgaError(Exception):
    """An error whose message is shown to the user as it is, without a traceback."""

    #: The exit status of the `pga` command.
    status = 1
    #: Whether every rank of the job is raising this error, so that none is left waiting.
    is_agreed = False
    #: Whether another rank prints the message, so that this rank need not.
    echo = False

    def noting(self, line: str) -> "PgaError":
        """Return a copy of the error whose message ends in one more line."""
        return type(self)(f"{self}\n{line}")


class RunError(PgaError, RuntimeError):
    """The run started, and then failed.

    It is raised, for example, when the objective raises an exception or too many evaluations fail.
    The message gives the cause. This is a `RuntimeError`; the `pga` command exits with status 1 for
    it.

    Examples
    --------
    >>> import pga
    >>> def broken(x):
    ...     raise ValueError("the mesh is tangled")
    >>> try:
    ...     pga.minimize(broken, pga.Real(-5, 5, size=3), stop={"generations": 20}, seed=1)
    ... except pga.RunError as error:
    ...     print("the mesh is tangled" in str(error))
    True
    """


class InputFault(NamedTuple):
    """One mistake in the input: its dotted key, its cause, and the file that it is in, if any."""

    key: str
    cause: str
    file: str = ""

    def __str__(self) -> str:
        return ": ".join(part for part in (self.file, self.key, self.cause) if part)


class InputError(PgaError, ValueError):
    """A setting or an input file is wrong, so nothing was started.

    The message has an entry for each mistake that was found, which names the key and the cause.
    This is a `ValueError`; the `pga` command exits with status 2 for it.

    Parameters
    ----------
    cause : str or iterable of InputFault
        What is wrong, or several mistakes that each have their own key.
    key : str, optional
        The setting that is wrong, if `cause` is text.

    Examples
    --------
    >>> import pga
    >>> try:
    ...     pga.Stop(generation=20)
    ... except pga.InputError as error:
    ...     print(error)
    generation: unknown key. Did you mean "generations"?
    """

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

    def noting(self, line: str) -> "InputError":
        return InputError([*self.faults, InputFault("", line)])

    def under(self, table: str) -> "InputError":
        """Return a copy of the error in which each key is prefixed with the name of `table`."""
        return InputError(
            fault._replace(key=".".join(filter(None, (table, fault.key)))) for fault in self.faults
        )


@contextmanager
def in_table(table: str) -> Iterator[None]:
    """Prefix the keys of any `InputError` raised in the block with the name of `table`."""
    try:
        yield
    except InputError as error:
        raise error.under(table) from None


@contextmanager
def in_file(file: object) -> Iterator[None]:
    """Add the file's name to each fault that has a key, in any `InputError` from the block."""
    try:
        yield
    except InputError as error:
        error.faults = [f._replace(file=str(file)) if f.key else f for f in error.faults]
        raise


def suggestion(word: str, known: Iterable[str]) -> str:
    """Return a sentence that suggests the one of `known` closest to `word`, or lists them all."""
    choices = list(known)
    if close := get_close_matches(word.lower(), choices, n=1):
        return f'Did you mean "{close[0]}"?'
    return f"Choose from {', '.join(choices)}."


def users_traceback(error: BaseException) -> str:
    """Format the traceback of `error`, starting at the first frame that is not pga's own."""
    trace = error.__traceback__
    while trace and trace.tb_frame.f_globals.get("__name__", "").startswith(("pga.", "importlib")):
        trace = trace.tb_next
    if trace is None and not isinstance(error, SyntaxError | ImportError):
        trace = error.__traceback__
    return "".join(format_exception(type(error), error, trace)).rstrip()
