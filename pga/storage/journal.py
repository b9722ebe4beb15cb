"""The journal: append-only files of finished evaluations. docs/run-file.md has the format."""

import json
import logging
import os
import struct
import time
import zlib
from collections.abc import Iterable, Iterator
from contextlib import suppress
from pathlib import Path

import numpy as np

from pga.core.errors import RunError
from pga.core.failure import Failure
from pga.scheduling.cache import EvaluationRecord
from pga.storage.files import cause_of

_MAGIC = b"pga-journal-1\n"
# The length and the CRC-32 of what follows.
_FRAME = struct.Struct("<QI")
# Island, generation, key, rows, genes, objectives, the genes' type, seconds.
_HEAD = struct.Struct("<qqqqqq4sd")
# Written data survives a killed process at once, but survives a crashed node only after a sync.
_SECONDS_BETWEEN_SYNCS = 5.0


class Journal:
    """Appends one master's evaluations to a file, and starts a new file at each checkpoint.

    A file's name holds `serial`, the number of the checkpoint that it follows, and `writer`, which
    identifies the launch and the rank.
    """

    def __init__(self, folder: Path, writer: str, serial: int) -> None:
        self.folder = folder
        self.writer = writer
        self._serial = serial
        self._descriptor: int | None = None
        self._synced = time.monotonic()

    def append(self, record: EvaluationRecord) -> None:
        data = _encoded(record)
        try:
            if self._descriptor is None:
                self.folder.mkdir(exist_ok=True)
                path = self.folder / f"{self._serial}-{self.writer}.log"
                self._descriptor = os.open(path, os.O_WRONLY | os.O_CREAT | os.O_TRUNC, 0o666)
                data = _MAGIC + data
            while data:
                data = data[os.write(self._descriptor, data) :]
        except OSError as error:
            raise RunError(f"{self.folder}: could not be written: {cause_of(error)}.") from None
        if time.monotonic() > self._synced + _SECONDS_BETWEEN_SYNCS:
            self.sync()

    def sync(self) -> None:
        self._synced = time.monotonic()
        if self._descriptor is not None:
            with suppress(OSError):  # the next write will say what is wrong
                os.fsync(self._descriptor)

    def rotate(self, serial: int, carried: Iterable[EvaluationRecord] = ()) -> None:
        """Start the file that follows checkpoint `serial`, with the records missing from that."""
        self.close()
        self._serial = serial
        for record in carried:
            self.append(record)

    def close(self) -> None:
        self.sync()
        descriptor, self._descriptor = self._descriptor, None
        if descriptor is not None:
            os.close(descriptor)


def read_records(folder: Path, since: int = 0) -> Iterator[EvaluationRecord]:
    """Yield the records that follow checkpoint `since`.

    Each file is read up to its first truncated or corrupt record. A file that cannot be read is
    skipped with a warning.
    """
    for serial, path in _files(folder):
        if serial >= since:
            try:
                yield from _records_in(path)
            except OSError as error:
                log = logging.getLogger("pga")
                log.warning(
                    "Warning: %s cannot be read and is left out: %s.", path, cause_of(error)
                )


def remove_records(folder: Path, before: float = float("inf")) -> None:
    """Delete the files whose serial is below `before`; by default all, and the folder too."""
    for serial, path in _files(folder):
        if serial < before:
            with suppress(FileNotFoundError, IsADirectoryError):
                path.unlink()
    if before == float("inf"):
        with suppress(OSError):
            folder.rmdir()


def _files(folder: Path) -> list[tuple[int, Path]]:
    """List the journal files with their serials, oldest first."""
    named = ((path.name.partition("-")[0], path) for path in folder.glob("*-*.log"))
    return sorted((int(serial), path) for serial, path in named if serial.isdecimal())


def _records_in(path: Path) -> Iterator[EvaluationRecord]:
    with path.open("rb") as file:
        size = os.fstat(file.fileno()).st_size
        if file.read(len(_MAGIC)) != _MAGIC:
            return
        while len(frame := file.read(_FRAME.size)) == _FRAME.size:
            length, checksum = _FRAME.unpack(frame)
            if (
                not _HEAD.size <= length <= size
                or zlib.crc32(body := file.read(length)) != checksum
            ):
                return
            yield _decoded(body)


def _encoded(record: EvaluationRecord) -> bytes:
    place = (record.island, record.generation, record.key)
    dtype = record.genomes.dtype.str.encode()
    failures = [failure[:3] for failure in record.failures]
    body = b"".join(
        [
            _HEAD.pack(
                *place, *record.genomes.shape, record.fitness[0].size, dtype, record.seconds
            ),
            *(array.tobytes() for array in (record.slots, record.fitness, record.genomes)),
            json.dumps(failures).encode() if failures else b"",
        ]
    )
    return _FRAME.pack(len(body), zlib.crc32(body)) + body


def _decoded(body: bytes) -> EvaluationRecord:
    island, generation, key, rows, genes, objectives, dtype, seconds = _HEAD.unpack_from(body)
    slots = np.frombuffer(body, "<i8", rows, _HEAD.size).copy()
    fitness = np.frombuffer(body, "<f8", rows * objectives, _HEAD.size + slots.nbytes).copy()
    fitness = fitness if objectives == 1 else fitness.reshape(rows, objectives)
    start = _HEAD.size + slots.nbytes + fitness.nbytes
    genomes = np.frombuffer(body, dtype.rstrip(b"\0").decode(), rows * genes, start).copy()
    failures = [Failure(*each) for each in json.loads(body[start + genomes.nbytes :] or b"[]")]
    return EvaluationRecord(
        island, generation, key, slots, genomes.reshape(rows, genes), fitness, failures, seconds
    )
