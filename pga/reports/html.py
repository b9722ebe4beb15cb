"""Building blocks for an HTML page that has no script, loads nothing, and escapes all text."""

import warnings
from collections.abc import Callable, Iterable, Sequence
from html import escape

from pga.reports.style import svg

_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
_STYLE = """
body { font: 15px/1.5 system-ui, sans-serif; color: #1c232b; background: white;
       max-width: 76rem; margin: 2rem auto; padding: 0 1.2rem; overflow-wrap: anywhere }
h1 { font-size: 1.6rem; margin: 0 0 1rem }
h2 { font-size: 1.1rem; margin: 2rem 0 .6rem; border-bottom: 1px solid #d8dde2 }
.columns { display: grid; gap: 1rem 2rem;
           grid-template-columns: repeat(auto-fill, minmax(min(28rem, 100%), 1fr)) }
.wide { grid-column: 1 / -1 }
figure { margin: 0 }
figure svg { width: 100%; height: auto }
figure text { font-family: "DejaVu Sans", system-ui, sans-serif }
figcaption, .note { color: #59636e; font-size: .9rem }
figcaption b { color: #1c232b; margin-right: .4rem }
.table { overflow: auto; max-height: 34rem }
table { border-collapse: collapse; font-variant-numeric: tabular-nums; font-size: .92rem }
th, td { text-align: left; vertical-align: top; padding: .12rem 1.2rem .12rem 0 }
th { color: #59636e; font-weight: normal; white-space: nowrap }
thead th { border-bottom: 1px solid #d8dde2 }
ul { margin: 0; padding: .7rem 1rem .7rem 2rem; background: #f1f6fb; align-self: start;
     border-left: 3px solid #2a6fb0 }
li + li { margin-top: .4rem }
pre { white-space: pre-wrap; background: #f5f6f8; padding: .7rem; font-size: .85rem;
      max-height: 18rem; overflow: auto }
details { margin: .6rem 0 } summary { cursor: pointer }
"""


class Html(str):
    """A string that is already markup. Any other string is escaped when it goes into a tag."""


def tag(name: str, *children: object, css: str = "") -> Html:
    inner = "".join(each if isinstance(each, Html) else escape(str(each)) for each in children)
    return Html(f"<{name}{f' class={css}' if css else ''}>{inner}</{name}>\n")


def page(title: str, parts: Iterable[Html]) -> str:
    return (
        '<!DOCTYPE html>\n<html lang="en"><head><meta charset="utf-8">\n'
        '<meta name="viewport" content="width=device-width, initial-scale=1">\n'
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">\n'
        f'<link rel="icon" href="data:,">\n{tag("title", title)}<style>{_STYLE}</style></head>\n'
        f"{tag('body', tag('h1', title), *parts)}</html>\n"
    )


def table(rows: Iterable[Sequence[object]], headings: Sequence[str] = ()) -> Html:
    """Build a table. Without `headings`, each row's first cell is that row's heading."""
    head = [tag("thead", tag("tr", *(tag("th", each) for each in headings)))] if headings else []
    body = (
        tag("tr", tag("td" if headings else "th", first), *(tag("td", cell) for cell in rest))
        for first, *rest in rows
    )
    return tag("div", tag("table", *head, tag("tbody", *body)), css="table")


def columns(*parts: Html) -> Html:
    return tag("div", *parts, css="columns")


def folded(title: str, *parts: Html) -> Html:
    """Build a section that is collapsed until its title is clicked."""
    return tag("details", tag("summary", title), *parts)


def chart(
    title: str, draw: Callable[..., object], note: str = "", height: float = 3.5, wide: bool = False
) -> Html:
    """Build a captioned figure with the inline SVG that `draw(ax=...)` draws."""
    with warnings.catch_warnings(action="ignore"):  # about empty axes and missing glyphs
        drawing = Html(svg(draw, 12.4 if wide else 6, height))
    return tag(
        "figure", tag("figcaption", tag("b", title), note), drawing, css="wide" if wide else ""
    )
