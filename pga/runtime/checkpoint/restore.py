"""Dealing a checkpoint's islands, and the journal that follows it, to this launch's masters."""

from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path

from pga.cluster.backoff import Backoff
from pga.cluster.message import Message
from pga.cluster.world import World
from pga.experiment.plan import Plan
from pga.islands.island import Island
from pga.islands.snapshot import from_file, restore
from pga.runtime.checkpoint.resume import StoredRun
from pga.scheduling.cache import EvaluationCache, EvaluationRecord
from pga.storage.journal import read_records


def parcels(plan: Plan, stored: StoredRun, journal: Path) -> Iterator[tuple[int, list[Message]]]:
    """Each island's master, with the messages that hold the island and its records."""
    from pga.storage.run_file import reading

    records = defaultdict(list)
    for record in read_records(journal, since=stored.serial):
        records[record.island].append(record)
    with reading(stored.path) as file:
        for index in range(plan.layout.islands):
            arrays = file.group(f"islands/{index}")
            done = arrays["counters"]["generation"]
            later = [each.to_message() for each in records.pop(index, []) if each.generation > done]
            yield plan.placement.rank_of(index), [*later, Message("island", (index,), arrays)]


def unpack(
    message: Message,
    plan: Plan,
    stored: StoredRun,
    islands: dict[int, Island],
    cache: EvaluationCache,
) -> None:
    if message.kind == "record":
        cache.add(EvaluationRecord.from_message(message)._replace(seconds=0.0))
        return
    island = islands[message.values[0]]
    for letter in restore(island, from_file(message.arrays, plan.objective.sign)):
        plan.routes[letter.route].deliver(letter, island)
    if stored.status == "failed":  # the user has presumably mended the cause
        counters = island.counters
        counters.window_evaluations, counters.window_failed = counters.evaluations, counters.failed


def hand_over(
    plan: Plan,
    stored: StoredRun,
    journal: Path,
    world: World,
    islands: dict[int, Island],
    cache: EvaluationCache,
) -> None:
    """Every master calls this. Rank 0 holds one island at a time."""
    if world.rank == 0:
        for master, messages in parcels(plan, stored, journal):
            for message in messages:
                if master:
                    world.send(master, message)
                else:
                    unpack(message, plan, stored, islands, cache)
            if master:
                _next_message(world)
        return
    for _ in islands:
        while True:
            unpack(message := _next_message(world), plan, stored, islands, cache)
            if message.kind == "island":
                break
        world.send(0, Message("received"))


def _next_message(world: World) -> Message:
    backoff = Backoff()
    while (arrival := world.receive()) is None:
        backoff.pause()
    return arrival[1]
