"""Reading an experiment from TOML, with overrides from the command line."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any

from pga.core.errors import InputError, InputFault, in_file
from pga.experiment.experiment import Experiment
from pga.io.toml import ON_TOP, anchored, override, read_toml
from pga.settings.base import Settings


def read_experiment(path: Path, overrides: Iterable[str] = ()) -> Experiment:
    """`overrides` are like "stop.generations=50"."""
    table = read_toml(path)
    with in_file(path):
        return experiment_from(table, path.parent, overrides)


def experiment_from(table: dict[str, Any], folder: Path, overrides: Iterable[str]) -> Experiment:
    """The experiment that `table` describes, with its paths counted from `folder`."""
    override(table := anchored(table, folder), overrides, folder)
    try:
        return Experiment(**table)
    except InputError as error:
        raise InputError(map(_with_home, error.faults)) from None


def _with_home(fault: InputFault) -> InputFault:
    """An unknown key may be one of another table, or of a study."""
    if not fault.cause.startswith("unknown key"):
        return fault
    key, fields = fault.key.rpartition(".")[2], Experiment.model_fields
    if fault.key in ("grid", "settings", "experiment"):
        return fault._replace(cause="is a key of a study. Run that with pga study.")
    if key in fields:
        return fault._replace(cause=f"unknown key here. It {ON_TOP}")
    for name, field in fields.items():
        table = field.annotation
        if isinstance(table, type) and issubclass(table, Settings) and key in table.model_fields:
            return fault._replace(cause=f"unknown key here. It belongs under [{name}].")
    return fault
