"""A master's evaluation cache, and the files that its evaluations are written to."""

from collections.abc import Collection

from pga.islands.island import Island
from pga.runtime.checkpoint.recorder import TableRecorder
from pga.scheduling.cache import EvaluationCache
from pga.storage.files import RunFiles
from pga.storage.journal import Journal


class Journals:
    """Owns a master's journal, the cache that writes to it, and its recorder of the table.

    `writer` names this master in the files' names, and `serial` is the checkpoint that they follow.
    """

    def __init__(
        self, files: RunFiles | None, writer: str, serial: int, recorder: TableRecorder
    ) -> None:
        self._journal = Journal(files.journal, writer, serial) if files else None
        self.recorder = recorder
        self.cache = EvaluationCache(
            journal=self._journal.append if self._journal else None,
            wants_all=recorder.wants_all,
        )

    def rotate(self, serial: int, islands: Collection[Island]) -> None:
        """Begin the journal that follows checkpoint `serial`, with the records that it lacks."""
        self.recorder.sync(is_over=all(island.reason for island in islands))
        if self._journal:
            after = self.cache.records_after
            lacking = (each for i in islands for each in after(i.index, i.counters.generation))
            self._journal.rotate(serial, lacking)

    def close(self) -> None:
        self.recorder.close()
        if self._journal:
            self._journal.close()
