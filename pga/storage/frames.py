"""Append-only files of checksummed records, as the journal and the table's parts are."""

import os
import struct
import time
import zlib
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import BinaryIO

from pga.core.errors import RunError
from pga.io.launcher import host_note
from pga.storage.files import cause_of

# The length and the CRC-32 of what follows.
_FRAME = struct.Struct("<QI")
# Written data survives a killed process at once, but survives a crashed node only after a sync.
_SECONDS_BETWEEN_SYNCS = 5.0


class FrameWriter:
    """Appends records to a file that begins with `magic`. The first record creates the file."""

    def __init__(self, path: Path, magic: bytes) -> None:
        self.path, self.magic = path, magic
        #: The bytes in the file, up to the end of the last whole record.
        self.size = 0
        self._descriptor: int | None = None
        self._synced = time.monotonic()

    def append(self, body: bytes) -> None:
        """Write one record. Raises `RunError` if that fails, and may then be called again."""
        data = b"".join([b"" if self.size else self.magic, _frame_of(body), body])
        try:
            if self._descriptor is None:
                self.path.parent.mkdir(exist_ok=True)
                self._descriptor = os.open(self.path, os.O_WRONLY | os.O_CREAT | os.O_TRUNC, 0o666)
            written = 0
            while written < len(data):
                written += os.pwrite(self._descriptor, data[written:], self.size + written)
        except OSError as error:
            cause = f"{self.path.parent}: could not be written: {cause_of(error)}."
            raise RunError(cause + host_note()) from None
        self.size += written
        if time.monotonic() > self._synced + _SECONDS_BETWEEN_SYNCS:
            self.sync()

    def sync(self) -> None:
        self._synced = time.monotonic()
        if self._descriptor is not None:
            with suppress(OSError):  # the next write will say what is wrong
                os.fsync(self._descriptor)

    def close(self) -> None:
        self.sync()
        descriptor, self._descriptor = self._descriptor, None
        if descriptor is not None:
            os.close(descriptor)


def read_frames(file: BinaryIO, end: int | None = None) -> Iterator[bytes]:
    """Yield the records from the file's position to byte `end`, or to the first damaged one."""
    size, position = os.fstat(file.fileno()).st_size, file.tell()
    end = size if end is None else min(end, size)
    while len(frame := file.read(_FRAME.size)) == _FRAME.size:
        length = _FRAME.unpack(frame)[0]
        position += _FRAME.size + length
        # Zeros, which a crashed node may leave, would pass as an empty record.
        if not length or position > end or _frame_of(body := file.read(length)) != frame:
            return
        yield body


def _frame_of(body: bytes) -> bytes:
    return _FRAME.pack(len(body), zlib.crc32(body))
