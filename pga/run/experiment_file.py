"""Reading an experiment from TOML, with overrides from the command line."""

import re
import tomllib
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from pga.core.errors import InputError, in_file
from pga.core.settings import spelled
from pga.core.text import Written, read_text
from pga.run.experiment import Experiment

SIZE_LIMIT = 4 * 2**20


def read_experiment(path: Path, overrides: Iterable[str] = ()) -> Experiment:
    """`overrides` are like "stop.generations=50"."""
    text = read_text(path, SIZE_LIMIT)
    try:
        table = tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}: is not valid TOML: {error}.{_line_of(error, text)}") from None
    with in_file(path):
        return experiment_from(table, path.parent, overrides)


def experiment_from(table: dict[str, Any], folder: Path, overrides: Iterable[str]) -> Experiment:
    """The experiment that `table` describes, with its paths counted from `folder`."""
    table = _anchored(table, folder)
    for override in overrides:
        _override(table, override, folder)
    return Experiment(**table)


def _line_of(error: Exception, text: str) -> str:
    found = re.search(r"at line (\d+)", str(error))
    line = text.split("\n")[int(found[1]) - 1].strip()[:200] if found else ""
    hint = "\nText needs straight quotes." if re.search(r"=\s*[^\s\d\"'\[{+.-]", line) else ""
    return f"\n    {line}{hint}" if line else ""


def _anchored(value: Any, folder: Path) -> Any:
    if isinstance(value, dict):
        return {key: _anchored(each, folder) for key, each in value.items()}
    if isinstance(value, list):
        return [_anchored(each, folder) for each in value]
    return Written(value, folder) if isinstance(value, str) else value


def _override(table: dict[str, Any], override: str, folder: Path) -> None:
    dotted, equals, text = override.partition("=")
    if not equals or not all(keys := [spelled(key, "_") for key in dotted.split(".")]):
        raise InputError(f"--set {override}: write it as table.key=value.")
    try:
        value = tomllib.loads(f"value = {text}")["value"]
    except (ValueError, RecursionError):
        value = text.strip()  # a bare word
    path = keys[:-1]
    while path:
        holder: Any = table
        key: Any = _as_written(path.pop(0), table)
        if isinstance(inner := table.setdefault(key, {}), list):
            number = path.pop(0) if path and path[0].isdecimal() else "0" * (len(inner) == 1)
            if not number or int(number) >= len(inner):
                raise InputError(f"--set {override}: say which of {len(inner)}, as in {key}.0.")
            holder, key, inner = inner, int(number), inner[int(number)]
        # A component that was given by its name alone gains a table.
        holder[key] = table = {"kind": inner} if isinstance(inner, str) else inner
        if not isinstance(table, dict):
            raise InputError(f"--set {override}: {key} is not a table.")
    table[_as_written(keys[-1], table)] = _anchored(value, folder)


def _as_written(key: str, table: dict[str, Any]) -> str:
    return next((each for each in table if spelled(each, "_") == key), key)
