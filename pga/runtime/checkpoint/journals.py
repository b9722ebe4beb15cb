"""A master's ledger, with the files that it is written to."""

from collections.abc import Iterable

from pga.experiment.plan import Plan
from pga.islands.island import Island
from pga.scheduling.cache import EvaluationCache
from pga.storage.files import RunFiles
from pga.storage.journal import Journal


class Journals:
    def __init__(
        self, plan: Plan, files: RunFiles | None, writer: str = "", serial: int = 0
    ) -> None:
        self.cache = EvaluationCache()
        self._journal = self._archive = None
        if files:
            self._journal = Journal(files.journal, writer, serial)
            self.cache.journal = self._journal.append
        if files and plan.experiment.checkpoint.keep_evaluations:
            self._archive = Journal(files.evaluations, writer, serial)
            self.cache.archive = self._archive.append

    def turn_to(self, serial: int, islands: Iterable[Island]) -> bool:
        """The islands go into checkpoint `serial`, so its journal begins with what they lack."""
        if self._archive:
            self._archive.sync()
        if self._journal:
            after = self.cache.records_after
            lacking = (each for i in islands for each in after(i.index, i.counters.generation))
            self._journal.turn_to(serial, lacking)
        return True

    def close(self) -> None:
        for journal in filter(None, (self._journal, self._archive)):
            journal.close()
