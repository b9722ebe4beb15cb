"""A run's files, as the one rank that writes them sees them."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from pga.core.arrays import Arrays
from pga.core.errors import InputError, RunError
from pga.storage.files import RunFiles, cause_of
from pga.storage.journal import remove_records
from pga.storage.lease import Lease
from pga.storage.run_file import Writer


class Store:
    def __init__(self, files: RunFiles) -> None:
        """Take the lease, and so find out now whether the place can be written."""
        if files.path.is_dir():
            raise InputError(f"{files.path}: is a folder. Name a file for the run.")
        if files.path.exists() and not files.path.is_file():
            raise InputError(f"{files.path}: is not a regular file.")
        # An objective may change the working folder.
        self.files = RunFiles(files.path.absolute())
        try:
            self.lease = Lease(self.files)
        except OSError as error:
            raise InputError(f"{files.path}: cannot be written: {cause_of(error)}.") from None
        self._draft = self.files.draft(self.lease.token)
        self._writer: Writer | None = None
        # Only a whole checkpoint of this very run is worth falling back to.
        self._keeps_previous = False

    def begin(self, resumed_from: Path | None) -> None:
        """Clear up after whoever was here before: all of it, unless the run is resumed."""
        files = self.files
        with self._guarded():
            files.remove_drafts()
            files.stop.unlink(missing_ok=True)
            self._keeps_previous = bool(resumed_from and resumed_from.absolute() == files.path)
            if resumed_from is None:
                files.previous.unlink(missing_ok=True)
                remove_records(files.journal)
                remove_records(files.evaluations)

    def put(self, group: str, arrays: Arrays) -> None:
        """Add to the next checkpoint."""
        with self._guarded():
            self._writer = self._writer or Writer(self._draft)
            self._writer.put(group, arrays)

    def commit(self, serial: int, documents: dict[str, Any], is_finished: bool) -> None:
        assert self._writer
        with self._guarded():
            for name, document in documents.items():
                self._writer.put_document(name, document)
            writer, self._writer = self._writer, None
            writer.close()
            self.lease.check()
            self.files.commit(self._draft, self._keeps_previous)
            self._keeps_previous = True
            # The records that follow the checkpoint before stay, for a fall back to it.
            remove_records(self.files.journal, float("inf") if is_finished else serial - 1)

    def close(self) -> None:
        self._abandon_draft()
        self.lease.release()

    @contextmanager
    def _guarded(self) -> Iterator[None]:
        try:
            yield
        except RunError:
            self._abandon_draft()
            raise
        except (OSError, RuntimeError, TypeError, ValueError) as error:
            self._abandon_draft()
            whole = " The last checkpoint is whole." * self._keeps_previous
            cause = f"{self.files.path}: could not be written: {cause_of(error)}.{whole}"
            raise RunError(cause) from None

    def _abandon_draft(self) -> None:
        writer, self._writer = self._writer, None
        with suppress(Exception):
            if writer:
                writer.close()
        with suppress(OSError):
            self._draft.unlink(missing_ok=True)
