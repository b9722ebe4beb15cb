"""The threads of this process, including those that libraries have started outside Python."""

import threading
from contextlib import suppress
from pathlib import Path


def native_threads() -> dict[int, str]:
    """Return each thread's name by its id. Only Linux shows the threads that are not Python's."""
    threads = {each.native_id or 0: each.name for each in threading.enumerate()}
    for name in Path("/proc/self/task").glob("*/comm"):
        with suppress(OSError):
            threads.setdefault(int(name.parent.name), name.read_text(errors="replace").strip())
    return threads
