"""Reads TOML files, and applies `--set` options to their tables.

The reader repairs unambiguous typing errors, and reports all others together.
"""

import re
import tomllib
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

from pga.core.errors import InputError, InputFault
from pga.io.input_warnings import warn_of_reading
from pga.io.text import read_text
from pga.io.toml_repairs import both_meanings, like_thousands, repaired
from pga.settings.base import normalise
from pga.settings.paths import AnchoredStr

#: A hint for a misplaced key. In TOML a key belongs to the table above it, which is easily missed.
ON_TOP = "belongs at the top of the file, above the first [table]."
SIZE_LIMIT = 4 * 2**20
# The file is parsed again after each error, so the errors times its size are limited too.
_MOST_ERRORS, _MOST_REPARSED = 200, 2**21

_OTHER_FILES = {
    ".h5": "a run file, not an experiment. Use pga resume, show, report or export.",
    ".py": "Python, not an experiment. Run it with python, or name its function in a TOML file.",
}


def read_toml(path: Path, quietly: bool = False) -> dict[str, Any]:
    """Read a TOML file, and log how each repaired or doubtful line is read, unless `quietly`.

    Each string in the result is an `AnchoredStr` with the file's folder.
    """
    if what := _OTHER_FILES.get(path.suffix.lower()):
        raise InputError(f"{path}: is {what}")
    lines = read_text(path, SIZE_LIMIT, names_matter=True, quietly=quietly).split("\n")
    faults, originals = [], {}
    for _ in range(max(1, min(_MOST_ERRORS, _MOST_REPARSED // (sum(map(len, lines)) + 1)))):
        try:
            table = tomllib.loads("\n".join([*lines, ""]))
        except (ValueError, RecursionError) as error:
            found = re.search(r"at line (\d+)", last := str(error))
            if not found:
                break
            line = lines[at := min(int(found[1]), len(lines)) - 1]
            if at not in originals and (mended := repaired(line)) != line:
                originals[at], lines[at] = line, mended
                continue
            faults.append(InputFault("", _error_message(last, originals.get(at, line)), str(path)))
            if not _can_go_on(line, last):
                raise InputError(faults) from None
            lines[at] = ""
            originals.pop(at, None)
        else:
            faults += [
                InputFault("", each, str(path)) for each in _ambiguities(lines, originals, table)
            ]
            if faults:
                raise InputError(faults)
            for how in () if quietly else _readings(lines, originals):
                warn_of_reading(path, how)
            return anchored(table, path.parent)
    raise InputError(faults or [InputFault("", _error_message(last, ""), str(path))])


def _ambiguities(lines: list[str], originals: dict[int, str], table: Any) -> Iterator[str]:
    """Describe each repaired line that could have meant something else. `originals` has them."""
    for at, line in originals.items():
        if both := both_meanings(line, lines[:at], table):
            yield f"line {at + 1}: {line.strip()} is ambiguous. Write {both[0]} or {both[1]}."


def _readings(lines: list[str], originals: dict[int, str]) -> Iterator[str]:
    """Say how each repaired line is read, and each number that looks like thousands."""
    for at, line in enumerate(lines):
        if at in originals:
            yield f"line {at + 1}: {originals[at].strip()} is read as {line.strip()}"
        yield from (f"line {at + 1}: {how}" for how in like_thousands(line))


def _can_go_on(line: str, error: str) -> bool:
    """Tell whether the search for more errors can continue with the faulty `line` blanked.

    It cannot if that is a table's header or part of a list, since the lines that follow would then
    seem wrong too.
    """
    is_whole = line.count("[") == line.count("]") and not line.lstrip().startswith("[")
    return is_whole and "Unclosed array" not in error and bool(line.strip())


def _error_message(error: str, line: str) -> str:
    """Word a syntax error, with the faulty line and a hint at its likely cause."""
    line, hint = line.strip()[:200], ""
    if re.search(r"=\s*[-+]?\d+,\d", line):
        hint = "Write decimals with a point, thousands with no mark, and a list in [ ]."
    elif "\\" in line:
        hint = "Write a path with /, or in 'single quotes'."
    elif "overwrite" in error or "twice" in error:
        hint = "This is given twice."
    elif re.search(r"=\s*[^\s\d\"'\[{+.-]|\[\s*[^\W\d][\w-]*\s*,", line):
        hint = "Text needs quotes."
    elif line and "=" not in line and not line.startswith("["):
        hint = "Write key = value, or begin a remark with #."
    return "\n".join(filter(None, [f"is not valid TOML: {error}.", line and f"    {line}", hint]))


def anchored(value: Any, folder: Path) -> Any:
    """Copy `value`, with each plain string in it turned into an `AnchoredStr` of `folder`."""
    if isinstance(value, dict):
        return {key: anchored(each, folder) for key, each in value.items()}
    if isinstance(value, list):
        return [anchored(each, folder) for each in value]
    return AnchoredStr(value, folder) if type(value) is str else value


def override(table: dict[str, Any], overrides: Iterable[str], folder: Path) -> None:
    """Apply `--set` options, such as "stop.generations=50", to `table` in place."""
    for option in overrides:
        dotted, equals, text = option.partition("=")
        try:
            value = tomllib.loads(f"value = {text}")["value"]
        except (ValueError, RecursionError):
            word = text.strip()
            value = {"true": True, "false": False}.get(word.lower(), word)
        for how in () if isinstance(value, str) else like_thousands(option):
            warn_of_reading("--set", how)
        try:
            assign(table, dotted if equals else "", anchored(value, folder))
        except InputError as error:
            raise InputError(f"--set {option}: {error}") from None


def assign(table: dict[str, Any], dotted: str, value: Any) -> None:
    """Set a dotted key in `table`, and create the tables on its path. A number indexes a list."""
    *path, last = keys = [normalise(key, "_") for key in dotted.split(".")]
    if not all(keys):
        raise InputError("write it as table.key=value.")
    while path:
        holder: Any = table
        key: Any = as_written(path.pop(0), table)
        if isinstance(inner := table.setdefault(key, {}), list):
            implied = "0" if len(inner) == 1 else ""
            number = path.pop(0) if path and path[0].isdecimal() else implied
            if not number or int(number) >= len(inner):
                raise InputError(f"say which of {len(inner)}, as in {key}.0.")
            holder, key, inner = inner, int(number), inner[int(number)]
        # A component that was given by its name alone gains a table.
        holder[key] = table = {"kind": inner} if isinstance(inner, str) else inner
        if not isinstance(table, dict):
            raise InputError(f"{key} is not a table.")
    # The names of environment variables differ by their case.
    is_variable = keys[-2:-1] == ["environment"]
    table[dotted.rpartition(".")[2].strip() if is_variable else as_written(last, table)] = value


def as_written(key: str, table: dict[str, Any]) -> str:
    """Return the spelling that `table` uses for the normalised `key`, or `key` if it is absent."""
    return next((each for each in table if normalise(each, "_") == key), key)
