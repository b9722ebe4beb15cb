"""Checks and writes the output files that are made from runs, such as reports and CSV tables."""

import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TextIO

from pga.core.errors import InputError

_OTHER_FORMATS = (".docx", ".json", ".ods", ".parquet", ".pdf", ".png", ".svg", ".xls", ".xlsx")


def named_after(source: Path, suffix: str) -> Path:
    """Return the path beside `source` that has its stem and `suffix`."""
    return source.parent / f"{source.stem}{suffix}"


def check_output(path: Path, *suffixes: str) -> None:
    """Refuse a path that is a folder, names another format, or is a file of another kind.

    An existing file with one of `suffixes` may be replaced, because it can be made again.
    """
    if os.path.isdir(path):  # noqa: PTH112
        raise InputError(f"{path}: is a folder. Name a file.")
    if path.suffix.lower() in _OTHER_FORMATS:
        raise InputError(f"{path}: only a {suffixes[0]} file can be written. Name it so.")
    if os.path.isfile(path) and path.resolve().suffix.lower() not in suffixes:
        raise InputError(f"{path}: exists, and only a {suffixes[0]} file is replaced.")


@contextmanager
def writing(path: Path) -> Iterator[TextIO]:
    """Open a text file for writing, such that it appears complete or not at all."""
    draft = None
    try:
        if path.is_file() or not path.exists():  # and not a pipe or a device
            path = path.resolve() if path.is_symlink() else path
            draft = path.with_name(f".{os.urandom(6).hex()}.draft")
        with (draft or path).open("w", encoding="utf-8", errors="replace", newline="") as file:
            yield file
        if draft:
            draft.replace(path)
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror}.") from None
    finally:
        with suppress(OSError):
            if draft:
                draft.unlink()
