"""Placeholders in a program's arguments and in the template of its input file.

Only known names in braces are replaced, so the braces of a program's own syntax need no escaping.
"""

import re
from collections.abc import Mapping, Sequence
from typing import Any

from pga.core.errors import InputError, suggestion

NAMES = ("x", "input", "output", "folder", "ranks", "seed")

# {name}, {x3} or {x[3]}, perhaps with a Python format; but not a shell's ${name}.
_PLACEHOLDER = re.compile(
    rf"(?<!\$)\{{(?:x(?P<gene>\d+|\[\d+\])|(?P<name>{'|'.join(NAMES)}))(?::(?P<format>[^{{}}\s\"']+))?\}}"
)


def names_in(text: str) -> set[str]:
    return {found["name"] or "x" for found in _PLACEHOLDER.finditer(text)}


def first_unused_gene(texts: Sequence[str], genes: int) -> int | None:
    found = [each for text in texts for each in _PLACEHOLDER.finditer(text)]
    if any(each["name"] == "x" for each in found):
        return None
    used = {int(each["gene"].strip("[]")[:20]) for each in found if each["gene"]}
    return next((gene for gene in range(genes) if gene not in used), None)


def fill(text: str, values: Mapping[str, Any]) -> str:
    """`text` with its placeholders replaced. What goes in is not searched for more of them."""
    return _PLACEHOLDER.sub(lambda found: " ".join(_words(found, values)), text)


def fill_arguments(arguments: Sequence[str], values: Mapping[str, Any]) -> list[str]:
    """As `fill`, except that an argument that is only {x} becomes one argument for each gene."""
    filled = []
    for argument in arguments:
        found = _PLACEHOLDER.fullmatch(argument)
        filled += _words(found, values) if found else [fill(argument, values)]
    return filled


def check_argument(argument: str) -> None:
    if re.fullmatch(r"\{\w+\}", argument) and not names_in(argument):
        raise InputError(f"{argument} is no placeholder. {suggestion(argument[1:-1], NAMES)}")


def _words(found: re.Match[str], values: Mapping[str, Any]) -> list[str]:
    genes = values["x"]
    if found["gene"] is None:
        chosen = genes if found["name"] == "x" else [values[found["name"]]]
    elif (index := int(found["gene"].strip("[]")[:20])) < len(genes):
        chosen = [genes[index]]
    else:
        raise InputError(f"{found[0]} is beyond the last gene, {{x{len(genes) - 1}}}.")
    try:
        # With no format, a number is written so that it reads back exactly.
        return [format(each, found["format"] or "") for each in chosen]
    except ValueError as error:
        raise InputError(f"{found[0]} has a format that does not fit: {error}.") from None
