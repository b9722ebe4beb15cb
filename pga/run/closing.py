"""The end of a run: islands go to rank 0, one at a time, and become the result and the file."""

import platform
from collections.abc import Iterator
from importlib import metadata
from pathlib import Path
from typing import Any, NamedTuple, cast

from pga.cluster.backoff import Backoff
from pga.cluster.message import Message
from pga.cluster.world import World
from pga.core.arrays import Arrays
from pga.core.errors import RunError
from pga.core.version import VERSION
from pga.islands.snapshot import snapshot
from pga.run.master import FAILED, Master
from pga.run.plan import Plan
from pga.run.result import Result, Tables
from pga.run.summary import Summary

# Where islands stopped for several reasons, the first of these is the run's.
_REASONS = (FAILED, "callback", "target", "stagnation", "evaluations", "generations")


class Account(NamedTuple):
    """What one master has to say of the run."""

    reasons: set[str | None]
    error: str | None
    useful_seconds: float
    seconds: float

    @classmethod
    def of(cls, master: Master, seconds: float) -> "Account":
        reasons = {master.council.halted, *(each.reason for each in master.islands.values())}
        return cls(reasons, master.error, master.scheduler.useful_seconds, seconds)


def close_run(
    plan: Plan, world: World, master: Master | None, seconds: float, output: Path | None
) -> Result:
    """The result, on every rank."""
    accounts = world.gather(Account.of(master, seconds) if master else None)
    result = None
    if master and world.rank == 0:
        snapshots = _snapshots(plan, world, master)
        result = write_up(plan, snapshots, list(filter(None, accounts)), output, world.library)
    elif master:
        for island in master.islands.values():
            _next_message(world)  # rank 0 asks for each, so that it holds only one at a time
            world.send(0, Message("island", (), snapshot(island, plan.objective.sign)))
    list(world.drain())
    return cast(Result, world.share(result))


def write_up(
    plan: Plan,
    snapshots: Iterator[Arrays],
    accounts: list[Account],
    output: Path | None,
    mpi: str | None,
) -> Result:
    summary, tables = Summary(plan.experiment.space, plan.objective.sign), Tables()
    writer = None
    if output:
        from pga.storage.run_file import Writer

        writer = Writer(output)
    for index, arrays in enumerate(snapshots):
        summary.add(arrays)
        tables.add(index, arrays)
        if writer:
            writer.put(f"islands/{index}", arrays)
    document, settings = _document(plan, summary, accounts), plan.experiment.to_table()
    if writer:
        writer.put("topology", {str(route): e for route, e in enumerate(plan.edges)})
        try:
            writer.finish({"summary": document, "settings": settings, "versions": _versions(mpi)})
        except RunError as error:
            # The search's outcome must not be lost with its file.
            message = "\n".join(filter(None, (document["error"], str(error))))
            document |= {"status": FAILED, "error": message}
    return Result.from_json(document, tables, settings)


def _document(plan: Plan, summary: Summary, accounts: list[Account]) -> dict[str, Any]:
    totals = summary.to_json()
    error = next((account.error for account in accounts if account.error), None)
    if error is None and totals["evaluations"] and totals["best"]["x"] is None:
        causes = ", ".join(f"{count} {cause}" for cause, count in totals["failures"].items())
        error = f"All {totals['evaluations']} evaluations failed: {causes}."
    reasons = {FAILED} if error else set().union(*(account.reasons for account in accounts))
    seconds = max(account.seconds for account in accounts)
    useful = sum(account.useful_seconds for account in accounts)
    return {
        "status": FAILED if error else "finished",
        "reason": next(reason for reason in _REASONS if reason in reasons),
        "seed": plan.layout.seed,
        "islands": plan.layout.islands,
        "ranks": len(plan.layout.nodes),
        **totals,
        "seconds": seconds,
        "utilisation": useful / (len(plan.placement.units) * seconds),
        "error": error,
    }


def _snapshots(plan: Plan, world: World, master: Master) -> Iterator[Arrays]:
    for index in range(plan.layout.islands):
        if index in master.islands:
            yield snapshot(master.islands[index], plan.objective.sign)
        else:
            world.send(plan.placement.rank_of(index), Message("next-island"))
            yield _next_message(world).arrays


def _next_message(world: World) -> Message:
    backoff = Backoff()
    while (arrival := world.receive()) is None:
        backoff.pause()
    return arrival[1]


def _versions(mpi: str | None) -> dict[str, str | None]:
    libraries = ("numpy", "numba", "networkx", "h5py", "mpi4py")
    versions = {"pga": VERSION, "python": platform.python_version(), "mpi": mpi}
    return versions | {name: metadata.version(name) for name in libraries}
