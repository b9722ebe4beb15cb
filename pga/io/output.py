"""Writing a table or a page that is made from runs."""

import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TextIO

from pga.core.errors import InputError

_OTHER_FORMATS = (".docx", ".json", ".ods", ".parquet", ".pdf", ".png", ".svg", ".xls", ".xlsx")


def named_after(source: Path, suffix: str) -> Path:
    return source.parent / f"{source.stem}{suffix}"


def check_output(path: Path, *suffixes: str) -> None:
    """It can be made again, so one of its own kind is replaced; any other file is not."""
    if os.path.isdir(path):  # noqa: PTH112
        raise InputError(f"{path}: is a folder. Name a file.")
    if path.suffix.lower() in _OTHER_FORMATS:
        raise InputError(f"{path}: only a {suffixes[0]} file can be written. Name it so.")
    if os.path.isfile(path) and path.resolve().suffix.lower() not in suffixes:
        raise InputError(f"{path}: exists, and only a {suffixes[0]} file is replaced.")


@contextmanager
def writing(path: Path) -> Iterator[TextIO]:
    """The file appears whole or not at all."""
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
