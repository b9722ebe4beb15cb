"""The files to which masters append the table's rows until the run has finished.

docs/run-file.md has the format.
"""

import json
from collections.abc import Collection, Iterable, Iterator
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
    """Appends `encoded` rows to the part that is named after `writer`."""

    def __init__(self, folder: Path, writer: str) -> None:
        super().__init__(folder / f"{writer}{SUFFIX}", _MAGIC)


def encoded(table: EvaluationTable) -> bytes:
    """Make one record of some rows: a line for their columns, one for failures, and the numbers."""
    columns = {name: getattr(table, name) for name in NUMERIC} | table.outputs
    layout = [(name, array.dtype.str, array.shape[1:]) for name, array in columns.items()]
    rows = np.empty(len(table), layout)
    for name, array in columns.items():
        rows[name] = array
    failures = [(row, table.cause[row], table.message[row]) for row in table.failed.tolist()]
    return b"\n".join([json.dumps(layout).encode(), json.dumps(failures).encode(), rows.tobytes()])


def decoded(records: Iterable[bytes]) -> Iterator[EvaluationTable]:
    """Yield the rows of records in blocks. One at a time would be slow, since each has but few."""
    layout, size = b"", 0
    alike: list[tuple[bytes, bytes]] = []
    for record in records:
        own_layout, failures, rows = record.split(b"\n", 2)
        if alike and (own_layout != layout or size > BLOCK_BYTES):
            yield _block(layout, alike)
            alike, size = [], 0
        alike.append((failures, rows))
        layout, size = own_layout, size + len(record)
    if alike:
        yield _block(layout, alike)


def read_part(path: Path, end: int | None = None) -> Iterator[EvaluationTable]:
    """Yield in blocks a part's rows up to byte `end`, or to any damage. A missing part has none."""
    with suppress(FileNotFoundError, NotADirectoryError), path.open("rb") as file:
        if file.read(len(_MAGIC)) == _MAGIC:
            yield from decoded(read_frames(file, end))


def parts_in(folder: Path) -> list[Path]:
    return sorted(folder.glob(f"*{SUFFIX}"))


def remove_parts(folder: Path, but: Collection[str] = ()) -> None:
    """Delete all parts except those that are named."""
    for path in parts_in(folder):
        if path.name not in but:
            path.unlink(missing_ok=True)


def _block(layout: bytes, records: list[tuple[bytes, bytes]]) -> EvaluationTable:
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
