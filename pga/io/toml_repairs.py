"""Repairs the typing errors in a line of TOML that can have only one meaning."""

import re
from typing import Any

from pga.settings.base import normalise

#: The keys that take either a number or a list, so that 5,10 has two meanings.
NUMBER_OR_LIST = ("low", "high", "seeds", "initial")

# What is inside quotes stays as it is, whether they are straight or curly.
_TYPOGRAPHY = re.compile(
    r"""(?P<straight>"(?:[^"\\]|\\.)*"|'[^']*'|#.*)"""
    '|["\u201c\u201d\u201e](?P<double>[^"\u201c\u201d\u201e]*)["\u201c\u201d]'
    "|['\u2018\u2019](?P<single>[^'\u2018\u2019]*)['\u2018\u2019]"
    "|\u2212"
)
_ASSIGNMENT = re.compile(
    r"""(?P<key>[^=#]+=\s*)(?P<value>"(?:[^"\\]|\\.)*"|'[^']*'|\S[^#]*?)"""
    r"(?P<gap>[\s;]*)(?P<remark>#.*)?"
)
_BARE = re.compile(r"[^\W\d][\w./:-]*|(\d+(\.\d+)? ?[dhms][a-z]* ?)+|(\d+-)?\d+:\d+:\d+", re.I)
# The comma of 1,500 or of 1000,000 may mark thousands.
_DECIMAL_COMMA = re.compile(r"(?![-+]?[1-9](\d{0,2},\d{3}|\d*,000)$)[-+]?\d+,\d+([eE][-+]?\d+)?")
_HEADER = re.compile(r"\s*\[+([\w\s.\"'-]+)\]+\s*(#.*)?")


def repaired(line: str) -> str:
    """Repair errors such as curly quotes, a decimal comma or bare text."""
    if len(line) > 1000:
        return line
    if not (found := _ASSIGNMENT.fullmatch(line := _TYPOGRAPHY.sub(_straightened, line))):
        return line
    key, value = found["key"], found["value"]
    if value.lower() in ("true", "false"):
        return key + value.lower()
    if _DECIMAL_COMMA.fullmatch(value):
        return key + value.replace(",", ".")
    if re.fullmatch(r"-?\.\d+|-?\d+\.", value):
        return key + repr(float(value))
    if _BARE.fullmatch(value):
        # In run#2.csv the # may begin a remark, or be part of the name.
        return line if found["remark"] and not found["gap"] else f'{key}"{value}"'
    return key + value


def _straightened(found: re.Match[str]) -> str:
    if found.lastgroup is None:
        return "-"
    quote = {"straight": "", "double": '"', "single": "'"}[found.lastgroup]
    return quote + found[found.lastgroup] + quote


def second_meaning(line: str, above: list[str], table: dict[str, Any]) -> str | None:
    """Return what else a line's decimal comma could mean, as TOML, or None if nothing.

    `above` has the lines before it, and `table` is the whole file as it was repaired.
    """
    found = _ASSIGNMENT.fullmatch(_TYPOGRAPHY.sub(_straightened, line))
    if not found or not _DECIMAL_COMMA.fullmatch(value := found["value"]):
        return None
    header = next((each[1] for each in map(_HEADER.fullmatch, reversed(above)) if each), "")
    *tables, key = re.findall(r"[\w-]+", f"{header} {found['key']}".lower()) or [""]
    if tables[-1:] == ["environment"]:
        return f'"{value}"'
    # A named parameter's bounds are single numbers, and no number in a list starts with a zero.
    if key not in NUMBER_OR_LIST or "parameters" in tables or re.search(r",0\d", value):
        return None
    size = _lookup(_lookup(table, "space"), "size")
    is_one_number = key in ("low", "high") and size not in (None, 2)
    return None if is_one_number else f"[{value.replace(',', ', ')}]"


def _lookup(table: Any, key: str) -> Any:
    items = table.items() if isinstance(table, dict) else ()
    return next((value for name, value in items if normalise(name) == key), None)
