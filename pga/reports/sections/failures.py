"""The section on failed evaluations: by cause, where they fall and what they said."""

from collections.abc import Iterator

from pga.core.formatting import counted
from pga.reports.analysis.failures import Fault
from pga.reports.analysis.run import Analysis
from pga.reports.findings.failures import where
from pga.reports.html import Html, folded, note, shortened, tag

# For each cause so many different messages are shown, and so many lines of each before a fold.
_MOST_MESSAGES, _LAST_LINES = 5, 8


def failures(run: Analysis) -> Iterator[Html]:
    if not (result := run.result).failed:
        return
    yield tag("h2", "Failures")
    for cause, count in sorted(result.failures.items(), key=lambda item: -item[1]):
        yield tag("h3", f"{cause}: {counted(count, 'evaluation')}")
        faults = [each for each in run.failures.faults if each.group.cause == cause]
        recorded = sum(len(each.group) for each in faults)
        for fault in faults[:_MOST_MESSAGES]:
            yield from _fault(fault, "" if recorded == count else f" of the first {recorded:,}")
        if rest := sum(len(each.group) for each in faults[_MOST_MESSAGES:]):
            yield note(f"{rest:,} more had other messages.")


def _fault(fault: Fault, among: str) -> Iterator[Html]:
    """Yield the start and the end of a fault's first message, and then where it happens."""
    group, regions = fault
    if len(lines := group.lines) > _LAST_LINES + 2:
        lines = [lines[0], "…", *lines[-_LAST_LINES:]]
    yield tag("pre", "\n".join(lines))
    if regions:
        yield tag("p", where(regions, "fail like this"))
    place = f"first in generation {group.generation:,} on island {group.island}"
    folder = f" Folders are kept, such as {shortened(group.folders[0])}." if group.folders else ""
    yield note(f"{len(group):,}{among} had such a message, {place}.{folder}")
    if len(lines) < sum(bool(line.strip()) for line in group.message.splitlines()):
        yield folded("The whole message", tag("pre", group.message))
