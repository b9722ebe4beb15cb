"""A whole cluster in one process, whose ranks and messages take turns in a random order."""

import random
from collections import defaultdict, deque
from unittest.mock import patch

import numpy as np

from pga.cluster.message import decode, encode
from pga.islands.snapshot import snapshot
from pga.pools.attendant import Attendant
from pga.pools.desk import Desk
from pga.run.closing import Account, write_up
from pga.run.experiment import Experiment
from pga.run.master import Master
from pga.run.plan import lay_out, make_plan
from pga.run.roles import live_bytes, take_role


class ShuffledPost:
    """Keeps MPI's one promise, the order between two ranks, and delays everything else."""

    def __init__(self, cluster, rank):
        self.cluster = cluster
        self.rank = rank

    def send(self, rank, message):
        self.cluster.sent[message.kind] += 1
        self.cluster.wires[rank][self.rank].append(bytearray(encode(message)))

    def receive(self):
        wires = [(s, wire) for s, wire in self.cluster.wires[self.rank].items() if wire]
        if not wires or self.cluster.random.random() < 0.4:
            return None
        source, wire = self.cluster.random.choice(wires)
        return source, decode(wire.popleft())


class Cluster:
    def __init__(self, ranks, order=0, callback=None, **experiment):
        self.random = random.Random(order)
        self.wires = defaultdict(lambda: defaultdict(deque))
        self.memories = {}
        self.sent = defaultdict(int)
        described = Experiment(**experiment)
        layout = lay_out(described, ["node"] * ranks)
        self.plan = make_plan(described, layout, 0)
        self.roles = [self._role(rank, callback) for rank in range(ranks)]
        self.masters = [role for role in self.roles if isinstance(role, Master)]
        # Some ranks are ten times as quick as others.
        self.speeds = [self.random.choice([1, 3, 10]) for _ in self.roles]

    def _role(self, rank, callback):
        plan, shared = self.plan, None
        if plan.experiment.parallel.mode == "shared":
            memory = np.zeros(live_bytes(plan, rank), np.uint8)
            shared = self.memories.setdefault(plan.placement.team_of(rank), memory)
        desk = Desk(plan.objective, rank, Attendant())
        return take_role(plan, desk, ShuffledPost(self, rank), callback, shared)

    @property
    def islands(self):
        hosted = {i: each for master in self.masters for i, each in master.islands.items()}
        return [hosted[index] for index in sorted(hosted)]

    def run(self, watch=lambda cluster: None):
        idle = 0
        # A turn that is measured by the clock would make the order of events unrepeatable.
        with patch("pga.run.master._TURN", 0), patch("pga.scheduling.shared._TURN", 0):
            while not all(role.is_finished for role in self.roles):
                (role,) = self.random.choices(self.roles, self.speeds)
                idle = 0 if role.serve() | role.work() else idle + 1
                assert idle < 1000 * len(self.roles), "deadlock"
                watch(self)
        for master in self.masters:
            for source, wire in self.wires[master.rank].items():
                for data in wire:
                    master.keep(source, decode(data))
        self.snapshots = [snapshot(each, self.plan.objective.sign) for each in self.islands]
        accounts = [Account.of(master, 1.0) for master in self.masters]
        return write_up(self.plan, iter(self.snapshots), accounts, None, None)


def simulate(ranks, order=0, **experiment):
    return Cluster(ranks, order, **experiment).run()
