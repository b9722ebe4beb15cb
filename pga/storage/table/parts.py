"""The files to which masters append the table's rows until the run has finished.

docs/run-file.md has the format.
"""

import json
from collections.abc import Collection, Iterator
from contextlib import suppress
from pathlib import Path

import numpy as np

from pga.core.table import NUMERIC, EvaluationTable, no_texts
from pga.storage.frames import FrameWriter, read_frames

SUFFIX = ".table"
#: A table is read and written in blocks of about this size, so that memory does not grow with it.
BLOCK_BYTES = 2**22
_MAGIC = b"pga-table-1\n"


class PartWriter(FrameWriter):
    """Appends rows to the part that is named after `writer`."""

    def __init__(self, folder: Path, writer: str) -> None:
        super().__init__(folder / f"{writer}{SUFFIX}", _MAGIC)

    def append_rows(self, table: EvaluationTable) -> None:
        columns = {name: getattr(table, name) for name in NUMERIC} | table.outputs
        layout = [(name, array.dtype.str, array.shape[1:]) for name, array in columns.items()]
        rows = np.empty(len(table), layout)
        for name, array in columns.items():
            rows[name] = array
        failures = [(row, table.cause[row], table.message[row]) for row in table.failed.tolist()]
        lines = json.dumps(layout).encode(), json.dumps(failures).encode()
        self.append(b"\n".join([*lines, rows.tobytes()]))


def read_part(path: Path, end: int | None = None) -> Iterator[EvaluationTable]:
    """Yield in blocks a part's rows up to byte `end`, or to any damage. A missing part has none."""
    with suppress(FileNotFoundError, NotADirectoryError), path.open("rb") as file:
        if file.read(len(_MAGIC)) != _MAGIC:
            return
        # Records are decoded many at a time, since each may have only a few rows.
        layout, records, size = b"", [], 0
        for body in read_frames(file, end):
            own_layout, failures, rows = body.split(b"\n", 2)
            if records and (own_layout != layout or size > BLOCK_BYTES):
                yield _decoded(layout, records)
                records, size = [], 0
            records.append((failures, rows))
            layout, size = own_layout, size + len(body)
        if records:
            yield _decoded(layout, records)


def parts_in(folder: Path) -> list[Path]:
    return sorted(folder.glob(f"*{SUFFIX}"))


def remove_parts(folder: Path, but: Collection[str] = ()) -> None:
    """Delete all parts except those that are named."""
    for path in parts_in(folder):
        if path.name not in but:
            path.unlink(missing_ok=True)


def _decoded(layout: bytes, records: list[tuple[bytes, bytes]]) -> EvaluationTable:
    """Decode records that have the same columns, each given as its failures and its rows."""
    dtype = np.dtype([(name, kind, tuple(shape)) for name, kind, shape in json.loads(layout)])
    rows = np.frombuffer(b"".join(data for _, data in records), dtype)
    columns = {name: rows[name].copy() for name in dtype.names or ()}
    causes, messages, start = no_texts(len(rows)), no_texts(len(rows)), 0
    for failures, data in records:
        for row, cause, message in json.loads(failures) if failures != b"[]" else ():
            causes[start + row], messages[start + row] = cause, message
        start += len(data) // dtype.itemsize
    numeric = {name: columns.pop(name) for name in NUMERIC}
    return EvaluationTable(**numeric, cause=causes, message=messages, outputs=columns, note=None)
