"""Reading a run's table of evaluations, wherever its rows are. This runs none of the run's code."""

import os
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np

from pga.core.arrays import Ints
from pga.core.errors import InputError
from pga.core.table import EvaluationTable
from pga.problems.problem import sign_of
from pga.scheduling.cache import EvaluationRecord
from pga.storage.files import RunFiles, cause_of
from pga.storage.journal import read_records
from pga.storage.run_file import Reader, read_last_intact, reading
from pga.storage.table.group import read_group
from pga.storage.table.manifest import LOST, OLDER, Manifest
from pga.storage.table.parts import parts_in, read_part

# The fields of a summary that tell one checkpoint's evaluations from another's.
_IDENTITY = "seed", "evaluations", "fingerprint"


def read_table(
    path: str | os.PathLike[str],
    uncounted: bool = False,
    of_summary: Mapping[str, Any] | None = None,
) -> EvaluationTable | None:
    """Read the evaluations that a run has kept, by island, generation and slot; None if none.

    They are those that the last checkpoint counts. With `uncounted`, an unfinished run's table
    also has the evaluations that have ended since, or that belong to an incomplete generation.
    With `of_summary`, a file that now holds another run or a later checkpoint is refused.
    """
    files = RunFiles.of(Path(path))
    checkpoint = _intact_checkpoint(files)
    with reading(checkpoint) as file:
        manifest, summary = manifest_of(file), file.document("summary")
        if of_summary and any(summary[key] != of_summary[key] for key in _IDENTITY):
            raise InputError(f"{path}: has changed since this result was made. Load it again.")
        if manifest.parts and not manifest.is_worth_keeping:
            return None
        try:
            blocks = list(_counted(file, files, manifest, in_blocks=False))
            if uncounted and summary["status"] != "finished":
                blocks += _uncounted(file, files)
        except OSError as error:
            if not error.filename:  # HDF5's own, which `reading` explains
                raise
            raise InputError(f"{error.filename}: cannot be read: {cause_of(error)}.") from None
    if LOST in manifest.gaps and manifest.parts and _has_finished_since(checkpoint, summary):
        # Its parts were moved into the run file while they were being read.
        return read_table(path, uncounted, of_summary)
    if not blocks:
        return None
    table = EvaluationTable.join(blocks).sorted()
    return replace(table, note=manifest.note(len(table), summary["evaluations"]))


def read_blocks(file: Reader, files: RunFiles) -> Iterator[EvaluationTable]:
    """Yield the rows that a checkpoint counts, a few megabytes at a time.

    Each island's rows come in the order of their generations, but islands may take turns.
    """
    return _counted(file, files, manifest_of(file), in_blocks=True)


def manifest_of(file: Reader) -> Manifest:
    if file.version == 1:
        return Manifest(gaps={OLDER})
    return Manifest.from_json(file.document("table"))


def _intact_checkpoint(files: RunFiles) -> Path:
    """Return the path of the checkpoint that a result would be read from."""

    def check(file: Reader) -> Path:
        manifest_of(file), file.document("settings")
        for island in range(file.document("summary")["islands"]):
            file.datasets(f"islands/{island}")
        return file.path

    return read_last_intact(files, check, quietly=True)


def _has_finished_since(checkpoint: Path, summary: dict[str, object]) -> bool:
    with reading(checkpoint) as file:
        return bool(summary["status"] != "finished" == file.document("summary")["status"])


def _counted(
    file: Reader, files: RunFiles, manifest: Manifest, in_blocks: bool
) -> Iterator[EvaluationTable]:
    settings = file.document("settings")
    if file.version == 1:
        last = _last_counted(file)
        records = (r for r in read_records(files.evaluations) if r.generation <= last[r.island])
        yield from (table.sorted() for table in _distinct(records))
    elif manifest.rows:
        yield from read_group(file, manifest, sign_of(settings["problem"]["direction"]), in_blocks)
    else:
        yield from manifest.blocks(files.journal)


def _uncounted(file: Reader, files: RunFiles) -> list[EvaluationTable]:
    """Collect the evaluations of the generations that follow a checkpoint."""
    last, serial = _last_counted(file), file.document("checkpoint")["serial"]
    records = read_records(files.journal, since=serial)
    if file.version == 1:
        records = chain(read_records(files.evaluations), records)
    blocks = [
        *(
            b.take(b.generation > last[b.island])
            for p in parts_in(files.journal)
            for b in read_part(p)
        ),
        *_distinct(record for record in records if record.generation > last[record.island]),
    ]
    if not (blocks := list(filter(len, blocks))):
        return []
    table = EvaluationTable.join(blocks)
    return [_without_repeats(table, table.generation)]


def _last_counted(file: Reader) -> Ints:
    """Return for each island the last generation of which a checkpoint counts evaluations."""
    settings = file.document("settings")
    islands = (file.datasets(f"islands/{index}") for index in range(settings["islands"]))
    last = np.array([island["counters"][()]["generation"] for island in islands])
    # After generation 0, the asynchronous modes also count a part of a generation.
    is_asynchronous = settings["parallel"]["mode"] in ("steady-state", "shared")
    return np.where(is_asynchronous & (last >= 0), last + 1, last)


def _distinct(records: Iterable[EvaluationRecord]) -> list[EvaluationTable]:
    """Make one table, or none, of records in which a kill may have repeated evaluations."""
    if not (records := list(records)):
        return []
    keys = np.repeat([each.key for each in records], [len(each.slots) for each in records])
    return [_without_repeats(EvaluationTable.join([each.table() for each in records]), keys)]


def _without_repeats(table: EvaluationTable, marks: Ints) -> EvaluationTable:
    """Keep the first of the rows that have the same mark, island, slot and genome."""
    places = np.column_stack([marks, table.island, table.slot])
    rows = np.hstack([places.view(np.uint8), np.ascontiguousarray(table.genomes).view(np.uint8)])
    return table.take(np.sort(np.unique(rows.view(f"V{rows.shape[1]}"), return_index=True)[1]))
