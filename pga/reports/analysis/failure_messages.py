"""Groups the recorded messages of failed evaluations, so that one fault is shown once."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, field

# The sentence that a program's failure ends with, which differs for each.
_KEPT_FOLDER = re.compile(r"\s*Its folder is kept as (.*)\.\s*\Z")
# What differs between two occurrences of one fault: paths, addresses and numbers.
_DETAILS = re.compile(r"\S*/\S+|0x[0-9a-f]+|[-+]?\d[\d.]*(?:e[-+]?\d+)?", re.IGNORECASE)


@dataclass
class MessageGroup:
    """The recorded failures that have one cause, and one message but for its numbers and paths."""

    cause: str
    #: The first of the messages, without the sentence on its folder.
    message: str
    island: int
    generation: int
    count: int = 0
    #: The copies of the folders that the program ran in.
    folders: list[str] = field(default_factory=list)


def message_groups(failures: Iterable[tuple[int, int, str, str]]) -> list[MessageGroup]:
    """Group failures, each an island, generation, cause and message. The largest group is first."""
    groups: dict[tuple[str, ...], MessageGroup] = {}
    for island, generation, cause, text in failures:
        folder = _KEPT_FOLDER.search(text)
        message = text[: folder.start() if folder else None].strip()
        status = re.match(r"The program \D*\d+", message)
        ending = _DETAILS.sub("", message.rpartition("\n")[2])
        key = cause, status[0] if status else "", *ending.split()
        group = groups.setdefault(key, MessageGroup(cause, message, island, generation))
        group.count += 1
        group.folders += [folder[1]] if folder else []
    return sorted(groups.values(), key=lambda group: -group.count)
