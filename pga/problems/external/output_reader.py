"""Reads the values, residuals and named outputs that a program has left in its folder."""

import math
from collections.abc import Callable
from functools import cache, partial
from pathlib import Path

import numpy as np

from pga.core.arrays import Floats
from pga.core.errors import InputError, in_table
from pga.core.outputs import RESIDUALS, Outputs
from pga.problems.expected import Expected, members
from pga.problems.external.match_layout import MatchLayout
from pga.problems.external.output_parser import SEARCHED, OutputParser, last_document, tail_of
from pga.problems.external.program import NamedOutput, Program
from pga.problems.objective import EvaluationError
from pga.problems.values import as_row
from pga.settings.types import shown

STDOUT, STDERR = "pga.stdout", "pga.stderr"


class OutputReader:
    """Applies a program's `result` and `outputs` to the files of one evaluation after another."""

    def __init__(self, program: Program, expected: Expected, file: str | None) -> None:
        """Check the settings against what is `expected`. `file` is the default of `result.file`."""
        self.expected, self.declared = expected, program.outputs or {}
        self.parser = program.result or OutputParser()
        if file and self.parser.file is None:
            self.parser = self.parser.changed(file=file)
        says_how = self.parser.method != "last-number" or self.parser.format is not None
        names_its_value = self.parser.method != "json" or self.parser.key is not None
        if self.declared:
            is_by_name = not says_how or self.declared.keys() >= set(expected.names)
        else:
            is_by_name = not (says_how and names_its_value)
        is_by_name &= bool(expected.names) and not expected.residuals
        #: How many values `result` finds, or None for as many as there are.
        self.count = (
            None if expected.residuals else expected.constraints if is_by_name else expected.count
        )
        labels = () if is_by_name else expected.names
        wanted = [name for name in expected.needed if name not in labels]
        self._reads_json = bool(wanted) and not self.declared
        if self.declared and (unknown := [name for name in wanted if name not in self.declared]):
            key = "objectives" if unknown[0] in expected.names else "constraints"
            hint = expected.hint(unknown[0], self.declared)
            raise InputError(f"{shown(unknown[0])} is not among outputs. {hint}", key)
        if self.declared and not (expected.names or expected.residuals or program.result or file):
            # The last number that a program happens to print would be optimised in silence.
            first = shown(next(iter(self.declared)))
            raise InputError(
                f"is missing. Say which output to optimise, as in [{first}]; "
                'or, for the last number that is printed, set result.format = "last-number".',
                "objectives",
            )
        if self.count == 0 and says_how and names_its_value:
            raise InputError("has no value to find, since the objectives are outputs.", "result")
        with in_table("result"):
            if self.count:
                self.parser.check(self.count)
        if expected.residuals and self._reads_json and not says_how:
            self.parser = self.parser.changed(key=RESIDUALS)
        self._first_layout: MatchLayout | None = None

    @property
    def files(self) -> set[str]:
        """The files that the program is to write."""
        return {each.file for each in (self.parser, *self.declared.values()) if each.file}

    def read(self, folder: Path) -> tuple[Floats, Outputs]:
        """Return the values and the outputs of the evaluation in `folder`."""
        text_of = cache(partial(_text, folder))
        named = {name: self._output(name, each, text_of) for name, each in self.declared.items()}
        if self._reads_json:
            named = self._members(text_of(self.parser.file))
        if self.count is None:
            numbers = self._residuals(text_of(self.parser.file), folder)
        else:
            numbers = self._values(text_of(self.parser.file), self.count) if self.count else []
        return self.expected.sort(np.array(numbers), {k: np.array(v) for k, v in named.items()})

    def _values(self, text: str, count: int) -> list[float]:
        numbers = self.parser.values_in(text, count)
        if layout := self.parser.layout_of(text, count):
            self._first_layout = self._first_layout or layout
            layout.check(self._first_layout)
        return numbers

    def _residuals(self, text: str, folder: Path) -> list[float]:
        """Return all values that `result` finds: the residuals, and then any of constraints."""
        if (folder / (self.parser.file or STDOUT)).stat().st_size > SEARCHED:
            message = (
                f"The program's residuals take more than the {SEARCHED >> 20} MiB that are read."
            )
            raise EvaluationError("bad-value", message)
        if not self.expected.accepts(len(numbers := self.parser.all_values_in(text))):
            residuals = self.expected.residuals
            least = "at least " if residuals is True else ""
            raise EvaluationError(
                "bad-value",
                f"The program's output has {len(numbers):,} values, and {least}"
                f"{residuals + self.expected.constraints:,} are expected.",
            )
        return numbers

    def _output(
        self, name: str, output: NamedOutput, text_of: Callable[[str | None], str]
    ) -> float:
        """Find one output: in its own file, or else in `result.file` and on standard output."""
        errors = []
        for file in [output.file] if output.file else dict.fromkeys([self.parser.file, None]):
            try:
                return output.values_in(text_of(file), 1)[0]
            except EvaluationError as error:
                errors.append(error)
            if output.method == "last-number":  # any other text ends in some number too
                break
        if output.optional and name not in self.expected.needed:
            return math.nan
        cause = str(errors[0]).removesuffix(". Name it with result.key.").removesuffix(".")
        message = f"The output {shown(name)} is missing. {cause}{'' if cause[-1] == '?' else '.'}"
        raise EvaluationError("bad-value", message)

    def _members(self, text: str) -> dict[str, float]:
        """Return the numbers of the last JSON object in `text`, by their names."""
        try:
            document = last_document(text)
        except EvaluationError:
            document = None
        if not isinstance(document, dict):
            name = shown(self.expected.needed[-1])
            raise EvaluationError(
                "bad-value",
                f"The program's output has no JSON object to take {name} from. Say where each "
                "output is, as in outputs.gain = 'gain = (\\S+)'.",
            )
        found = ((name, math.nan if value is None else value) for name, value in members(document))
        rows = {name: as_row(value) for name, value in found if isinstance(value, int | float)}
        return {name: row[0] for name, row in rows.items() if row is not None}


def _text(folder: Path, file: str | None) -> str:
    """Read the end of a file that the program wrote, or with no name of its standard output."""
    if not (path := folder / (file or STDOUT)).is_file():
        raise EvaluationError("bad-value", f"The program did not write {file}.")
    return tail_of(path)
