"""The speed-up of `workers=2`, in a script and in a real Jupyter kernel.

In the kernel it also checks that progress is shown, and that an interrupt leaves no process. The
kernel talks over files in a temporary folder, and opens no port. `--help` tells how to run a part.
"""

import argparse
import json
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from jupyter_client import KernelManager
from timing import machine, paired, ratio

# Two processes on one core would gain nothing with either objective. `fixed_time` takes 5 ms of
# its core however fast that is just now, so it shows what pga loses. `fixed_work` also shows what
# the machine loses when both cores are busy, as `bare` does without pga.
CELL = """
import os
import time
import pga

def spin(count):
    total = 0
    for number in range(count):
        total += number * number

def seconds_of(function, *arguments, **options):
    began = time.perf_counter()
    return function(*arguments, **options), time.perf_counter() - began

COUNT = int(100_000 * 0.005 / min(seconds_of(spin, 100_000)[1] for _ in range(20)))

def fixed_work(x):
    spin(COUNT)
    return x @ x

def fixed_time(x):
    end = time.thread_time() + 0.005
    while time.thread_time() < end:
        spin(200)
    return x @ x

def measure(objective, workers, evaluations, **options):
    options |= {"stop": {"evaluations": evaluations}, "workers": workers}
    result, seconds = seconds_of(pga.minimize, objective, [(-5, 5)] * 10, **options)
    return result.evaluations / seconds, result.fingerprint

def bare(objective, workers, evaluations, seed):
    import numpy
    began, children = time.perf_counter(), []
    for _ in range(workers):
        children.append(os.fork())
        if not children[-1]:
            for _ in range(evaluations // workers):
                objective(numpy.zeros(10))
            os._exit(0)
    for child in children:
        os.waitpid(child, 0)
    return evaluations / (time.perf_counter() - began), str(seed)
"""
#: The function of the cell that each case calls, and its options.
CASES: dict[str, tuple[str, dict[str, Any]]] = {
    "bare": ("bare", {}),
    "de": ("measure", {"islands": 1, "algorithm": {"kind": "de", "population": 40}}),
    "cmaes": ("measure", {"islands": 2, "algorithm": "cmaes"}),
    "auto": ("measure", {}),
}


def report(place: str, evaluate: Callable[[str], Any], case: str, asked: Any) -> None:
    """Print the evaluations a second of whole calls with two workers, over those with one."""
    (function, options), fingerprints = CASES[case], set()

    def call(objective: str, workers: int, seed: int) -> Any:
        arguments = f"{objective}, {workers}, {asked.evaluations}, seed={101 + seed}"
        return evaluate(f"{function}({arguments}, **{options})")

    def pace(workers: int, seed: int) -> float:
        rate, fingerprint = call(asked.objective, workers, seed)
        fingerprints.add(fingerprint)
        return rate

    call("lambda x: x @ x", 1, 0)  # loads the kernels
    paces = paired({"one": lambda n: pace(1, n), "two": lambda n: pace(2, n)}, asked.rounds)
    assert "islands" not in options or len(fingerprints) == asked.rounds
    print(f"{place}, {case}, {asked.objective}: {ratio(paces['two'], paces['one'])}", flush=True)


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


@contextmanager
def new_notebook() -> Iterator[Notebook]:
    with tempfile.TemporaryDirectory() as folder:
        manager = KernelManager(
            transport="ipc", ip=f"{folder}/kernel", connection_file=f"{folder}/kernel.json"
        )
        manager.start_kernel(cwd=folder)
        try:
            (notebook := Notebook(manager)).run(CELL)
            yield notebook
            notebook.client.stop_channels()
        finally:
            manager.shutdown_kernel(now=True)


def interrupt(notebook: Notebook) -> None:
    """Interrupt runs at their first progress bar, and count the processes that are left."""
    for options in ("", "output='run.h5'", "isolate=True"):
        notebook.run(f"measure(fixed_work, 2, 10**5, {options})", interrupts=True)
        left = notebook.evaluate("pga.cluster.process.linux.children()")
        print(f"Processes left after an interrupt ({options or 'plain'}): {len(left)}")


if __name__ == "__main__":
    parts = ["script", "jupyter", "interrupt"]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--parts", nargs="+", choices=parts, default=parts)
    parser.add_argument("--cases", nargs="+", choices=CASES, default=CASES)
    parser.add_argument("--objective", choices=["fixed_time", "fixed_work"], default="fixed_time")
    parser.add_argument("--evaluations", type=int, default=1000)
    parser.add_argument("--rounds", type=int, default=3, help="at least 2")
    asked, script = parser.parse_args(), {"__name__": "cell"}
    print(machine())
    if "script" in asked.parts:
        exec(CELL, script)
        for case in asked.cases:
            report("Script", lambda expression: eval(expression, script), case, asked)
    if {"jupyter", "interrupt"} & set(asked.parts):
        with new_notebook() as notebook:
            for case in asked.cases if "jupyter" in asked.parts else ():
                report("Jupyter", notebook.evaluate, case, asked)
            if "interrupt" in asked.parts:
                interrupt(notebook)
