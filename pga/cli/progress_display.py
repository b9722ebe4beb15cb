"""The live view: a process between the run and the terminal.

All that the run writes passes through here, from any rank, program or C library, so none of it
collides with the view. Drawing costs the run nothing, and a crash cannot spoil the terminal.
"""

import json
import os
import re
import sys
from contextlib import suppress

from rich.console import Console, Group
from rich.progress_bar import ProgressBar
from rich.table import Column, Table
from rich.text import Text

from pga.cli.console import MARK
from pga.io.progress_log import ProgressView

_RECORD = re.compile(f"{MARK}(.*?)\r?\n".encode())
_ERASE_BELOW = b"\x1b[J"
_LONGEST_RECORD = 2**16


def drawing(view: ProgressView, console: Console) -> list[str]:
    share = "" if view.share is None else f"{int(100 * view.share):3}%"
    bar = ProgressBar(
        total=None if view.share is None else 1,
        completed=view.share or 0,
        width=max(min(40, console.width - 32), 5),
        complete_style="cyan",
        pulse_style="cyan",
    )
    top, facts = Table.grid(padding=(0, 1)), Table.grid(Column(style="dim"), padding=(0, 2))
    top.add_row(bar, share, view.timing)
    for label, value in view.facts:
        facts.add_row(Text(label), Text(value))
    parts: list[Table | str] = [top, facts]
    if view.table:
        headings, *rows = view.table
        columns = (Column(Text(each), justify="right", no_wrap=True) for each in headings)
        parts += ["", table := Table(*columns, box=None, pad_edge=False, header_style="dim")]
        for row in rows:
            table.add_row(*map(Text, row))
    with console.capture() as captured:
        console.print(Group(*parts))
    return captured.get().splitlines()[: max(console.height - 2, 1)]


def relay() -> None:
    """Until the input ends, or says that it has. The cursor rests at the top of the view, so that
    erasing the view can never take anything else with it."""
    screen, view, held, is_mid_line, is_over = sys.stdout.buffer, None, b"", False, False
    while not is_over:
        chunk = os.read(0, 2**16)
        *parts, rest = _RECORD.split(held + chunk)
        last, mark, held = rest.partition(MARK.encode())
        held, is_over = mark + held, not chunk
        if len(held) > _LONGEST_RECORD or is_over:
            last, held = last + held, b""
        text = b""
        for before, record in zip(parts[::2], parts[1::2], strict=True):
            text += before
            try:
                view, is_over = (
                    (ProgressView(*json.loads(record)), is_over) if record else (None, True)
                )
            except (ValueError, TypeError):  # the objective happened to print the mark
                text += record + b"\n"
        text += last
        screen.write(_ERASE_BELOW + text)
        is_mid_line = not text.endswith(b"\n") if text else is_mid_line
        if view and not is_mid_line and not is_over:  # a line left open may be a prompt
            lines = drawing(view, Console(file=sys.stdout))
            screen.write(("\n".join(lines) + f"\n\x1b[{len(lines)}A\r").encode())
        screen.flush()


if __name__ == "__main__":
    with suppress(OSError):  # the terminal is gone
        relay()
