"""The recurring exchanges between an island and the others: migrations and the census.

An exchange runs as a generator that yields whenever the island has to wait. It changes the
population only in its last step, so a waiting island is still exactly at the end of a generation.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterator

import numpy as np

from pga.algorithms.algorithm import with_resident_traits
from pga.core.ordering import merit
from pga.core.population import Population
from pga.core.random import Key, Purpose
from pga.islands.groups import TiledLinks
from pga.islands.intervals import Interval
from pga.islands.island import Island, NextExchange
from pga.islands.messages import MigrantMessage, Network
from pga.islands.migration import Migration
from pga.islands.policies import choose_emigrants, choose_replaced
from pga.islands.reasons import STRANDED
from pga.islands.stop import Termination

# How many migrations apart islands may drift where no census can stop them. Without a limit, the
# migrants of an island that never waits, such as a leaf of a tree, would pile up without end.
_MAX_DRIFT = 16


class Exchange(ABC):
    """Something that all islands do on the same schedule."""

    def __init__(self, index: int, interval: Interval, key: Key) -> None:
        #: The position of this exchange in `Island.next_exchanges`.
        self.index = index
        self.interval = interval
        self.schedule_key = key.at(Purpose.TIMETABLE)

    def first_exchange(self) -> NextExchange:
        return NextExchange(0, self.interval.gap(0, self.schedule_key))

    @abstractmethod
    def run(self, island: Island, network: Network) -> Iterator[None]:
        """Carry out the island's due exchange, yielding while it waits for other islands."""

    def _schedule_next(self, island: Island) -> None:
        next_exchange = island.next_exchanges[self.index]
        next_exchange.number += 1
        next_exchange.due += self.interval.gap(next_exchange.number, self.schedule_key)


class MigrationRoute(Exchange):
    """Migration over one topology, at one interval."""

    def __init__(
        self, index: int, interval: Interval, links: TiledLinks, settings: Migration, key: Key
    ) -> None:
        super().__init__(index, interval, key)
        self.links = links
        self.settings = settings

    def run(self, island: Island, network: Network) -> Iterator[None]:
        """Send the island's emigrants, wait for the migrants that are due, and admit them."""
        number = island.next_exchanges[self.index].number
        key = island.key.at(Purpose.TRAVEL, self.index, number)
        self._send(island, number, key, network)
        inbox = island.inbox
        if self.settings.delay == "any":
            due = sorted(
                (each for each in inbox if each[0] == self.index), key=lambda each: each[2]
            )
        elif (sent := number - self.settings.delay) >= 0:
            due = [(self.index, sent, source) for source in self.links.sources(island.index, sent)]
        else:
            due = []
        for address in due:
            while address not in inbox:
                if network.has_stopped(address[2]):
                    # Going on without these migrants would differ from what a longer run does.
                    island.stop(STRANDED)
                    return
                network.wake_at_stop(island.index, address[2])
                yield
        self._admit(island, {address[2]: inbox.pop(address) for address in due}, key)
        self._schedule_next(island)

    def deliver(self, message: MigrantMessage, island: Island) -> None:
        """Put arriving migrants into the island's inbox, where they stay until they are due."""
        inbox, delay = island.inbox, self.settings.delay
        if delay == "any":
            if not message.migrants:
                return
            # Only a neighbour's newest migrants are kept, so a slow island is not flooded.
            for address in [each for each in inbox if each[::2] == (self.index, message.source)]:
                del inbox[address]
        elif message.number + delay < island.next_exchanges[self.index].number:
            return  # an island that was resumed in mid-migration has sent it again
        inbox[message[:3]] = message.migrants

    def _send(self, island: Island, number: int, key: Key, network: Network) -> None:
        population, settings = island.population, self.settings
        if targets := self.links.targets(island.index, number):
            merits = merit(population.fitness)
            count = (
                settings.migrants(len(population)) if self.interval.allows_emigration(merits) else 0
            )
            emigrants = population.take(choose_emigrants(settings.emigrants, merits, count, key))
            emigrants = island.best_outputs.with_outputs(emigrants)
            for target in targets:
                network.send(MigrantMessage(self.index, number, island.index, target, emigrants))

    def _admit(self, island: Island, arrivals: dict[int, Population], key: Key) -> None:
        """Let the migrants from each source replace residents, and log how many did."""
        if not (
            arrivals := {source: arrived for source, arrived in arrivals.items() if len(arrived)}
        ):
            return
        for arrived in arrivals.values():
            island.best_outputs.add_carried(arrived)
        residents = island.population
        migrants = Population.join(
            [with_resident_traits(each, residents) for each in arrivals.values()]
        )
        merits = merit(np.concatenate([residents.fitness, migrants.fitness]))
        accepted, rows = choose_replaced(
            self.settings.replace, merits[: len(residents)], merits[len(residents) :], key
        )
        if len(rows):
            island.admit(rows, migrants.take(accepted))
        sources = [source for source, arrived in arrivals.items() for _ in range(len(arrived))]
        admitted = [sources[row] for row in accepted.tolist()]
        for source, arrived in arrivals.items():
            island.log.add(island.counters.generation, source, len(arrived), admitted.count(source))


class Census(Exchange):
    """Merges the status of all islands at each migration interval, so that they stop together."""

    def __init__(
        self,
        index: int,
        migration: Migration,
        termination: Termination,
        key: Key,
        has_callback: bool,
    ) -> None:
        super().__init__(index, migration.interval, key)
        self.termination = termination
        # A result that may stop the islands is waited for as migrants are. Any other only limits
        # how far they drift apart.
        drift = 0 if termination.needs_census or has_callback else _MAX_DRIFT
        #: How many censuses old a result is when an island waits for it; None if none waits.
        self.lag = None if migration.delay == "any" else migration.delay + drift

    def run(self, island: Island, network: Network) -> Iterator[None]:
        """Report the island's status, wait for the census that is `lag` old, and act on it."""
        number = island.next_exchanges[self.index].number
        island.reports[number] = island.status
        # A resume needs the reports that other islands, at most a lag behind, may still wait for.
        while (oldest := next(iter(island.reports))) < number - 2 * (self.lag or 0) - 2:
            del island.reports[oldest]
        network.report(island.index, number, island.status)
        status = None
        if self.lag is None:
            status = network.census(None)
        elif number >= self.lag:
            while (status := network.census(number - self.lag)) is None:
                yield
        # A census that stops the island stays due, so that a resume decides the same.
        if status and (reason := self.termination.stop_reason(status)):
            island.stop(reason)
        else:
            self._schedule_next(island)

    def repeat_reports(self, island: Island, first: int, network: Network) -> None:
        """Repeat, after a resume, the island's reports from census `first` on."""
        oldest = island.reports[min(island.reports)] if island.reports else island.status
        for number in range(first, island.next_exchanges[self.index].number):
            network.report(island.index, number, island.reports.get(number, oldest))
