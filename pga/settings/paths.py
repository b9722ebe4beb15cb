"""Paths in settings, which count from the folder of the file that they were written in."""

import os
from pathlib import Path
from typing import Self


class AnchoredStr(str):
    """Text that remembers the folder of the file it was written in, since paths count from it."""

    folder: Path

    def __new__(cls, text: str, folder: Path = Path()) -> Self:
        written = super().__new__(cls, text)
        written.folder = folder
        return written


def folder_of(text: object) -> Path:
    """The folder that a path in `text` counts from."""
    return text.folder if isinstance(text, AnchoredStr) else Path()


def locate(path: str | os.PathLike[str]) -> Path:
    # Path.expanduser would raise on a name such as ~draft.toml.
    return folder_of(path) / os.path.expanduser(path)  # noqa: PTH111
