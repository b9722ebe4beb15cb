"""The speed-up of `workers=2`, in a script and in a real Jupyter kernel.

In the kernel it also checks that progress is shown, and that an interrupt leaves no process. The
kernel talks over files in a temporary folder, and opens no port. An argument sets the rounds.
"""

import json
import sys
import tempfile
from collections.abc import Callable
from typing import Any

from jupyter_client import KernelManager
from timing import machine, paired, ratio

# The objective does a fixed amount of work, so two processes on one core would gain nothing.
CELL = """
import time
import pga

def spin(count):
    total = 0
    for number in range(count):
        total += number * number

def seconds_of(function, *arguments, **options):
    began = time.perf_counter()
    return function(*arguments, **options), time.perf_counter() - began

COUNT = int(100_000 * 0.005 / min(seconds_of(spin, 100_000)[1] for _ in range(50)))

def objective(x):
    spin(COUNT)
    return x @ x

def measure(workers, seed, **options):
    options = {"stop": {"evaluations": 2000}, "seed": seed, "workers": workers} | options
    result, seconds = seconds_of(pga.minimize, objective, [(-5, 5)] * 10, **options)
    return result.evaluations / seconds, result.fingerprint
"""
CASES = {
    "no settings": {},
    "one island of DE": {"islands": 1, "algorithm": {"kind": "de", "population": 40}},
    "two islands of CMA-ES": {"islands": 2, "algorithm": "cmaes"},
}


def report(place: str, evaluate: Callable[[str], Any], rounds: int) -> None:
    """Print the evaluations a second of whole calls with two workers, over those with one."""
    for name, options in CASES.items():
        evaluate(f"measure(1, 0, stop={{'evaluations': 100}}, **{options})")  # loads the kernels
        fingerprints: set[str] = set()

        def pace(
            workers: int, seed: int, options: Any = options, seen: Any = fingerprints
        ) -> float:
            rate, fingerprint = evaluate(f"measure({workers}, {seed}, **{options})")
            seen.add(fingerprint)
            return rate

        paces = paired({"one": lambda n: pace(1, n), "two": lambda n: pace(2, n)}, rounds)
        assert "islands" not in options or len(fingerprints) == rounds
        print(f"{place}, {name}: {ratio(paces['two'], paces['one'])}", flush=True)


class Notebook:
    """A client that runs cells, and keeps the messages of the last one."""

    def __init__(self, manager: KernelManager) -> None:
        self.manager, self.client = manager, manager.blocking_client()
        self.messages: list[dict[str, Any]] = []
        self.client.start_channels()
        self.client.wait_for_ready(120)

    def run(self, cell: str, interrupts: bool = False) -> str:
        """Run a cell, and return what it printed. An interrupt follows its first progress bar."""

        def keep(message: dict[str, Any]) -> None:
            self.messages.append(message)
            if interrupts and message["msg_type"] == "display_data":
                self.manager.interrupt_kernel()

        self.messages = []
        reply = self.client.execute_interactive(cell, timeout=300, output_hook=keep)["content"]
        assert reply.get("ename") == ("KeyboardInterrupt" if interrupts else None), reply
        return "".join(each["content"].get("text", "") for each in self.messages)

    def evaluate(self, expression: str) -> Any:
        return json.loads(self.run(f"import json; print(json.dumps({expression}))"))


def in_a_kernel(rounds: int) -> None:
    with tempfile.TemporaryDirectory() as folder:
        manager = KernelManager(
            transport="ipc", ip=f"{folder}/kernel", connection_file=f"{folder}/kernel.json"
        )
        manager.start_kernel(cwd=folder)
        try:
            notebook = Notebook(manager)
            notebook.run(CELL)
            report("Jupyter", notebook.evaluate, rounds)
            updates = sum(each["msg_type"] == "update_display_data" for each in notebook.messages)
            print(f"Updates of the progress bar in the last run: {updates}")
            for options in ("", "output='run.h5'", "isolate=True"):
                notebook.run(f"measure(2, 1, stop={{'evaluations': 10**5}}, {options})", True)
                left = notebook.evaluate("pga.cluster.process.linux.children()")
                print(f"Processes left after an interrupt ({options or 'plain'}): {len(left)}")
            notebook.client.stop_channels()
        finally:
            manager.shutdown_kernel(now=True)


if __name__ == "__main__":
    print(machine())
    count, script = int(sys.argv[1]) if sys.argv[1:] else 3, {"__name__": "cell"}
    exec(CELL, script)
    report("Script", lambda expression: eval(expression, script), count)
    in_a_kernel(count)
