"""A master's evaluation cache, and the files that it is written to."""

from collections.abc import Iterable

from pga.experiment.plan import Plan
from pga.islands.island import Island
from pga.scheduling.cache import EvaluationCache
from pga.storage.files import RunFiles
from pga.storage.journal import Journal


class Journals:
    """Owns a master's journal, its archive of all evaluations, and the cache that writes to both.

    `writer` names this master in the files' names, and `serial` is the checkpoint that they follow.
    """

    def __init__(self, plan: Plan, files: RunFiles | None, writer: str, serial: int) -> None:
        keeps_all = plan.experiment.checkpoint.keep_evaluations
        self._journal = Journal(files.journal, writer, serial) if files else None
        self._archive = Journal(files.evaluations, writer, serial) if files and keeps_all else None
        self.cache = EvaluationCache(
            journal=self._journal.append if self._journal else None,
            archive=self._archive.append if self._archive else None,
        )

    def rotate(self, serial: int, islands: Iterable[Island]) -> None:
        """Begin the journal that follows checkpoint `serial`, with the records that it lacks."""
        if self._archive:
            self._archive.sync()
        if self._journal:
            after = self.cache.records_after
            lacking = (each for i in islands for each in after(i.index, i.counters.generation))
            self._journal.rotate(serial, lacking)

    def close(self) -> None:
        for journal in filter(None, (self._journal, self._archive)):
            journal.close()
