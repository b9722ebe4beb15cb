"""Exporting a run's tables as CSV. This runs none of the code that the run file names."""

import sys
from collections.abc import Callable, Iterable, Iterator
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np

from pga.core.arrays import Array
from pga.core.errors import InputError, suggestion
from pga.core.ordering import best_first
from pga.io.csv_writer import write_rows
from pga.io.output import check_output, writing
from pga.islands.snapshot import fitness_in
from pga.problems.problem import sign_of
from pga.results.evaluations import load_evaluations
from pga.results.result import load
from pga.settings.base import normalise
from pga.spaces.registry import space_from
from pga.spaces.space import Space
from pga.storage.files import RunFiles
from pga.storage.run_file import Reader, read_last_intact

#: The headings, and the rows.
Sheet = tuple[list[str], Iterable[list[Any]]]


def export(run: Path, what: str, output: Path | None) -> None:
    """Write the table named `what` to `output`, or else to standard output."""
    if normalise(what) not in SHEETS:
        raise InputError(f'--what: unknown choice "{what}". {suggestion(what, SHEETS)}')
    if output:
        check_output(output, ".csv", ".tsv", ".txt")
    write_sheet(SHEETS[normalise(what)](run), output)


def write_sheet(sheet: Sheet, output: Path | None) -> None:
    """Write a table as CSV to `output`, or else to standard output."""
    headings, rows = sheet
    if output is None:
        write_rows(sys.stdout, chain([headings], rows))
        return
    with writing(output) as file:
        write_rows(file, chain([headings], rows))


def _history(run: Path) -> Sheet:
    history = (result := load(run)).history
    return _sheet(_columns(history) | {"seconds": result.history_seconds})


def _migrations(run: Path) -> Sheet:
    return _sheet(_columns(load(run).migrations))


def _population(run: Path) -> Sheet:
    """Tabulate the populations: every island's best, then every island's second best, and so on.

    `initial` assigns points to the islands in the same order, so the file can start another run.
    """

    def read(file: Reader) -> Sheet:
        settings, parts = file.document("settings"), []
        sign = sign_of(settings["problem"]["direction"])
        for island in range(settings["islands"]):
            if "population/genomes" in (arrays := file.group(f"islands/{island}")):
                values = arrays["population/fitness"]
                violation = arrays.get("population/violation", np.zeros_like(values))
                rows = best_first(fitness_in(arrays, "population", sign))
                own = values, violation.reshape(len(rows), -1)[:, 0], arrays["population/genomes"]
                places = np.arange(len(rows))
                parts.append([places, np.full(len(rows), island), *(each[rows] for each in own)])
        if not parts:
            raise InputError(f"{run}: has no population yet.")
        places, *stacked = map(np.concatenate, zip(*parts, strict=True))
        *columns, genomes = (each[places.argsort(kind="stable")] for each in stacked)
        named = dict(zip(("island", "fitness", "violation"), columns, strict=True))
        return _sheet(named, space_from(settings["space"]), genomes)

    return read_last_intact(RunFiles.of(run), read)


def _evaluations(run: Path) -> Sheet:
    columns = _columns(load_evaluations(run))
    genomes = columns.pop("x")
    return _sheet(columns, space_from(load(run).settings["space"]), genomes)


def _front(run: Path) -> Sheet:
    if (front := (result := load(run)).front) is None:
        raise InputError(f"{run}: has one objective, and so no front. Try --what population.")
    space = space_from(result.settings["space"])
    points = [member["x"] for member in result.to_json()["front"]]
    return _sheet({"fitness": front.fitness}, space, space.encode(points) if points else [])


def _columns(table: Array) -> dict[str, Array]:
    return {name: table[name] for name in table.dtype.names or ()}


def _sheet(columns: dict[str, Array], space: Space | None = None, genomes: Any = None) -> Sheet:
    """Build a table from `columns`, followed by the genomes' columns if there is a `space`.

    A column that has a value for each objective is split into one column for each.
    """
    flat: dict[str, Array] = {}
    for name, column in columns.items():
        several = {f"{name}{k}": each for k, each in enumerate(column.T)} if column.ndim > 1 else {}
        flat |= several or {name: column}
    names = space.columns if space else []
    taken = {name.casefold() for name in names}

    def heading(name: str) -> str:
        return heading(f"_{name}") if name in taken else name  # if a parameter has the name

    def rows() -> Iterator[list[Any]]:
        for number, row in enumerate(zip(*(each.tolist() for each in flat.values()), strict=True)):
            yield [*row, *(space.cells(genomes[number]) if space else ())]

    return [*map(heading, flat), *names], rows()


SHEETS: dict[str, Callable[[Path], Sheet]] = {
    "history": _history,
    "population": _population,
    "evaluations": _evaluations,
    "front": _front,
    "migrations": _migrations,
}
