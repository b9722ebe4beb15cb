"""Placeholders in a program's arguments and in the template of its input file.

Only known names in braces are replaced, so the braces of a program's own syntax need no escaping.
"""

import re
from collections.abc import Mapping, Sequence
from typing import Any

from pga.core.errors import InputError, suggestion

NAMES = ("x", "input", "output", "folder", "ranks", "seed")


class Placeholders:
    def __init__(self, genes: Sequence[str]) -> None:
        """`genes` are the names that a genome's cells go by, besides their numbers."""
        self.genes = {name: n for n, name in enumerate(genes) if name != f"x{n}"}
        if taken := set(NAMES[1:]) & set(genes):
            raise InputError(f"{{{taken.pop()}}} is pga's own placeholder. Rename that parameter.")
        self.count = len(genes)
        names = "|".join(map(re.escape, (*self.genes, *NAMES)))
        # {name}, {x3} or {x[3]}, perhaps with a Python format; but not a shell's ${name}.
        self._pattern = re.compile(
            rf"(?<!\$)\{{(?:(?P<name>{names})|x(?P<gene>\d+|\[\d+\]))(?::(?P<format>[^{{}}\s\"']+))?\}}"
        )

    def names_in(self, text: str) -> set[str]:
        """Any gene counts as "x"."""
        found = self._pattern.finditer(text)
        return {each["name"] if self._gene(each) is None else "x" for each in found}

    def first_unused_gene(self, texts: Sequence[str]) -> int | None:
        found = [each for text in texts for each in self._pattern.finditer(text)]
        if any(each["name"] == "x" and self._gene(each) is None for each in found):
            return None
        used = set(map(self._gene, found))
        return next((gene for gene in range(self.count) if gene not in used), None)

    def fill(self, text: str, values: Mapping[str, Any]) -> str:
        """`text` with its placeholders replaced. What goes in is not searched for more of them."""
        return self._pattern.sub(lambda found: " ".join(self._words(found, values)), text)

    def fill_arguments(self, arguments: Sequence[str], values: Mapping[str, Any]) -> list[str]:
        """As `fill`, except that an argument that is only {x} becomes one for each gene."""
        filled = []
        for argument in arguments:
            found = self._pattern.fullmatch(argument)
            filled += self._words(found, values) if found else [self.fill(argument, values)]
        return filled

    def check_argument(self, argument: str) -> None:
        if re.fullmatch(r"\{\w+\}", argument) and not self.names_in(argument):
            hint = suggestion(argument[1:-1], (*self.genes, *NAMES))
            raise InputError(f"{argument} is no placeholder. {hint}")

    def _gene(self, found: re.Match[str]) -> int | None:
        return (
            int(found["gene"].strip("[]")[:20]) if found["gene"] else self.genes.get(found["name"])
        )

    def _words(self, found: re.Match[str], values: Mapping[str, Any]) -> list[str]:
        if (gene := self._gene(found)) is None:
            chosen = values["x"] if found["name"] == "x" else [values[found["name"]]]
        elif gene < self.count:
            chosen = [values["x"][gene]]
        else:
            raise InputError(f"{found[0]} is beyond the last gene, {{x{self.count - 1}}}.")
        style = found["format"] or ""
        try:
            # With no format, a number is written so that it reads back exactly.
            return [
                format(each, style).lower() if isinstance(each, bool) else format(each, style)
                for each in chosen
            ]
        except ValueError as error:
            raise InputError(f"{found[0]} has a format that does not fit: {error}.") from None
