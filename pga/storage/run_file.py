"""Writing and reading the run file. docs/run-file.md describes its format."""

import json
import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from pga.core.arrays import Arrays
from pga.core.errors import InputError, RunError

FORMAT = "pga-run"
FORMAT_VERSION = 1


def check_writable(path: Path, overwrite: bool) -> None:
    """Find out now what would stop the file from being written at the end."""
    if path.is_dir():
        raise InputError(f"{path}: is a folder. Name a file for the run.")
    if path.exists() and not overwrite:
        raise InputError(
            f"{path}: exists already. Name another file, or replace it with --overwrite "
            "(overwrite=True in Python)."
        )
    if path.exists() and not path.is_file():
        raise InputError(f"{path}: is not a regular file.")
    try:
        _draft_of(path).touch()
        _draft_of(path).unlink()
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror}.") from None


class Writer:
    """Writes a draft beside the file and renames it, so a reader never sees half of one."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._file: Any = None
        self._error: Exception | None = None

    def put(self, group: str, arrays: Arrays) -> None:
        """Never raises, since other ranks are waiting on the caller; `finish` does."""

        def write(file: Any) -> None:
            for name, array in arrays.items():
                file[f"{group}/{name}"] = array

        self._attempt(write)

    def finish(self, documents: dict[str, Any]) -> None:
        """Add `documents` as JSON, and put the file in its place."""

        def write(file: Any) -> None:
            file.attrs["format"], file.attrs["format_version"] = FORMAT, FORMAT_VERSION
            for name, document in documents.items():
                file[name] = json.dumps(document, indent=1)
            file.close()
            _sync(_draft_of(self.path))
            _draft_of(self.path).replace(self.path.resolve())
            with suppress(OSError):  # not every file system can sync a folder
                _sync(self.path.resolve().parent)

        self._attempt(write)
        if self._error:
            with suppress(Exception):
                self._file.close()
            _draft_of(self.path).unlink(missing_ok=True)
            errno = getattr(self._error, "errno", None)
            cause = os.strerror(errno) if errno else self._error
            raise RunError(f"{self.path}: could not be written: {cause}.")

    def _attempt(self, write: Callable[[Any], None]) -> None:
        if self._error:
            return
        try:
            if self._file is None:
                # Locks fail on many cluster file systems, and with renames nobody needs one.
                self._file = h5py.File(_draft_of(self.path), "w", locking=False)
            write(self._file)
        except (OSError, RuntimeError, TypeError, ValueError) as error:
            self._error = error


class Reader:
    def __init__(self, file: Any) -> None:
        self._file = file

    def document(self, name: str) -> Any:
        return json.loads(self._file[name][()])

    def arrays(self, group: str, *names: str) -> Arrays:
        return {name: np.asarray(self._file[f"{group}/{name}"][()]) for name in names}


@contextmanager
def reading(path: Path) -> Iterator[Reader]:
    if not path.is_file():
        raise InputError(f"{path}: no such file.")
    try:
        if not h5py.is_hdf5(path):
            raise InputError(f"{path}: is not a pga run file.")
        with h5py.File(path, "r", locking=False) as file:
            if str(file.attrs.get("format")) != FORMAT:
                raise InputError(f"{path}: is an HDF5 file, but not a pga run file.")
            if (version := file.attrs["format_version"]) > FORMAT_VERSION:
                raise InputError(
                    f"{path}: has format {version}, and this pga reads up to {FORMAT_VERSION}. "
                    "Upgrade pga."
                )
            yield Reader(file)
    except InputError:
        raise
    except PermissionError:
        raise InputError(f"{path}: cannot be read: permission denied.") from None
    except (OSError, KeyError, ValueError, TypeError, RuntimeError) as error:
        raise InputError(f"{path}: is damaged: {error}.") from None


def _draft_of(path: Path) -> Path:
    return path.resolve().with_name(f"{path.name}.{os.getpid()}.draft")


def _sync(path: Path) -> None:
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)
