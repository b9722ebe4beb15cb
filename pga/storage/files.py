"""The names of a run's files, and replacing the run file atomically."""

import os
import shutil
from contextlib import suppress
from dataclasses import dataclass
from glob import escape
from pathlib import Path

_HDF5_SIGNATURE = b"\x89HDF\r\n\x1a\n"


@dataclass(frozen=True)
class RunFiles:
    """The run file as the user named it, and the files beside it that share its name."""

    path: Path

    @classmethod
    def of(cls, path: Path) -> "RunFiles":
        """Follow a symbolic link, so that a rename replaces the file and not the link."""
        return cls(path.resolve() if os.path.islink(path) else path)

    def beside(self, suffix: str) -> Path:
        return self.path.parent / f"{self.path.name}.{suffix}"

    @property
    def previous(self) -> Path:
        return self.beside("previous")

    @property
    def lease(self) -> Path:
        return self.beside("lock")

    @property
    def journal(self) -> Path:
        return self.beside("journal")

    @property
    def evaluations(self) -> Path:
        return self.beside("evaluations")

    @property
    def incidents(self) -> Path:
        return self.beside("incidents")

    @property
    def stop(self) -> Path:
        return self.beside("stop")

    def draft(self, token: str) -> Path:
        """Return the path at which the launch named by `token` writes its next checkpoint."""
        return self.beside(f"{token}.draft")

    def remove_drafts(self) -> None:
        for draft in self.path.parent.glob(f"{escape(self.path.name)}.{'[0-9a-f]' * 12}.draft*"):
            draft.unlink(missing_ok=True)

    def commit(self, draft: Path, keep_previous: bool) -> None:
        """Rename `draft` to the run file, whose name holds a complete checkpoint at all times.

        With `keep_previous`, the checkpoint that it replaces is kept as `previous`.
        """
        sync(draft)
        if keep_previous:
            spare = draft.with_name(f"{draft.name}-previous")
            try:
                spare.hardlink_to(self.path)
            except FileNotFoundError:
                return self.commit(draft, keep_previous=False)
            except OSError:  # a file system without hard links
                shutil.copyfile(self.path, spare)
            spare.replace(self.previous)
        draft.replace(self.path)
        with suppress(OSError):  # not every file system can sync a folder
            sync(self.path.parent)


def may_be_run_file(path: Path) -> bool:
    """Guess by its suffix or first bytes whether a file is a run file, maybe a damaged one."""
    with suppress(OSError), path.open("rb") as file:
        if not _HDF5_SIGNATURE.startswith(file.read(len(_HDF5_SIGNATURE))):
            return path.suffix.lower() in (".h5", ".hdf5")
    return True


def sync(path: Path) -> None:
    """Flush a file or a folder to the disk."""
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


def cause_of(error: Exception) -> str:
    """Describe an error for a message: by its errno's text, if it has one."""
    errno = getattr(error, "errno", None)
    return os.strerror(errno) if errno else str(error)
