"""The threads of this process, including those that libraries have started outside Python."""

import threading
from contextlib import suppress
from pathlib import Path

# Nothing ever waits for this thread, which pandas starts through Arrow.
_UNNEEDED = b"jemalloc_bg_thd\n"


def native_threads() -> set[int]:
    """Return the ids of the threads. Only Linux shows those that are not Python's."""
    threads = {each.native_id or 0 for each in threading.enumerate()}
    for name in Path("/proc/self/task").glob("*/comm"):
        with suppress(OSError):
            if name.read_bytes() != _UNNEEDED:
                threads.add(int(name.parent.name))
    return threads
