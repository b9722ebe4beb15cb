"""The section on failed evaluations: by cause, where they fall and what they said."""

from collections.abc import Iterator

from pga.core.formatting import counted
from pga.reports.analysis.failure_messages import MessageGroup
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
        if regions := run.regions_of(cause):
            yield tag("p", where(regions))
        groups = [each for each in run.failure_messages if each.cause == cause]
        recorded = sum(each.count for each in groups)
        for group in groups[:_MOST_MESSAGES]:
            yield from _message(group, "" if recorded == count else f" of the first {recorded:,}")
        if rest := sum(each.count for each in groups[_MOST_MESSAGES:]):
            yield note(f"{rest:,} more had other messages.")


def _message(group: MessageGroup, among: str) -> Iterator[Html]:
    """Yield the first line and the end of a group's first message, and the whole behind a fold."""
    place = f"first in generation {group.generation:,} on island {group.island}"
    folder = f" Folders are kept, such as {shortened(group.folders[0])}." if group.folders else ""
    yield note(f"{group.count:,}{among} like this, {place}.{folder}")
    lines = [line for line in group.message.splitlines() if line.strip()]
    if len(lines) <= _LAST_LINES + 2:
        yield tag("pre", "\n".join(lines))
    else:
        yield tag("pre", "\n".join([lines[0], "…", *lines[-_LAST_LINES:]]))
        yield folded("The whole message", tag("pre", group.message))
