"""Splits the lines of an edge list into cells, whether typed or saved from a spreadsheet."""

import re
from typing import NamedTuple

_ONE_WAY, _BACKWARDS = ("->", "-->", "=>", "→"), ("<-", "<--", "←")

_ARROW = re.compile(r"<-+>|<=>|<--?|--?>|=>|--|[↔→←\u2013\u2014]|(?<=\s)-(?=\s)")
# Quoted text, and the tuples that networkx names a grid's nodes with.
_KEPT_WHOLE = re.compile(r'"[^"]*"|\([^()]*\)')
# "Island #1" and a spreadsheet's "#REF!" are not comments.
_COMMENT = re.compile(r"^\s*(#|%|//|sep=.\s*$)|#(?!\d|N/A|[A-Z/0]+[!?])")
_ENDS_IN_DECIMAL_COMMA = re.compile(r"[^,]*\s([01],\d+|\d+,\d+(e[-+]\d+| ?%))", re.I)
_WEIGHT_ITEM = re.compile(r"""['"]weight['"]\s*:\s*(?:np\.\w+\()?([^,)}]*)""", re.IGNORECASE)


class Line(NamedTuple):
    """One line of an edge list. With an arrow, `cells` starts with the source and the target."""

    number: int
    text: str
    cells: list[str]
    #: Whether its arrow is one-way. None if it has no arrow.
    is_one_way: bool | None


def tokenize_line(number: int, text: str, is_tabbed: bool) -> Line:
    """Split a line into cells. A blank line or a comment has none.

    If `is_tabbed`, a line that has tabs is split only at them.
    """
    # Delimiters, arrows and comments are looked for in a copy whose quoted text is masked out.
    mask = _KEPT_WHOLE.sub(lambda found: "_" * len(found[0]), text)
    if (comment := _COMMENT.search(mask)) or text.startswith('"#'):
        mask = mask[: comment.start() if comment else 0]
    extra = []
    if (brace := mask.find("{")) >= 0 and mask.rstrip().endswith("}"):
        # networkx.write_edgelist ends a line with the edge's attributes.
        extra = _WEIGHT_ITEM.findall(text[brace : len(mask)])
        mask = mask[:brace].rstrip(" \t,;")
    if arrow := _ARROW.search(mask):
        before = _cells(text, mask[: arrow.start()], is_tabbed)
        start = len(mask) - len(mask[arrow.end() :].lstrip(" \t,;"))
        after = _cells(text[start:], mask[start:], is_tabbed)
        # "2 -> 0, 1" may mean two targets, so it is not split at the arrow, and is refused later.
        is_list = re.search(r"^[^,\s;]+,\s*[01]$", mask[start:].strip()) and "," not in mask[:start]
        if len(before) == 1 and after and not is_list:
            ends = [after[0], *before] if arrow[0] in _BACKWARDS else [*before, after[0]]
            return Line(number, text, ends + after[1:] + extra, arrow[0] in _ONE_WAY + _BACKWARDS)
    return Line(number, text, _cells(text, mask, is_tabbed) + extra, None)


def has_arrow(cell: str) -> bool:
    return _ARROW.search(cell) is not None


def _cells(text: str, mask: str, is_tabbed: bool) -> list[str]:
    """Split `text` at the delimiters that its masked copy `mask` has, and unquote the cells."""
    mask = mask.rstrip(" \t;")
    if is_tabbed and "\t" in mask:
        cell = r"(?:^|(?<=\t))[^\t]*"
    elif ";" in mask:
        cell = r"(?:^|(?<=;))[^;]*"
    elif "," in mask and not _ENDS_IN_DECIMAL_COMMA.fullmatch(mask):
        cell = r"(?:^|(?<=,))[^,]*"
    else:
        cell = r"\S+(?: %)?"
    cells = [text[slice(*found.span())].strip() for found in re.finditer(cell, mask)]
    cells = [
        each[1:-1].strip() if re.fullmatch(r"""(["']).*\1""", each) else each for each in cells
    ]
    while cells and not cells[-1]:
        cells.pop()
    return cells
