"""A run whose table of evaluations can be checked row by row."""

import os
from collections import Counter

import numpy as np

import pga

BOX = pga.Real(-5, 5, 3)


class Simulator:
    """An objective that notes its calls, and takes its time on a clock of its own."""

    def __init__(self, monkeypatch, seconds=lambda call: 1.0):
        self.calls, self.now, self.seconds = Counter(), 0.0, seconds
        monkeypatch.setattr("pga.pools.local_evaluator.perf_counter", lambda: self.now)
        monkeypatch.setattr(os, "fsync", lambda descriptor: None)

    def __call__(self, x):
        self.now += self.seconds(self.calls.total())
        self.calls[x.tobytes()] += 1
        if int(x[0] * 1e9) % 8 == 0:
            raise ValueError(f"diverged at {x[0]}")
        return -x @ x, {"sum": x.sum()}


def tables_for(objective, **others):
    problem = {"objective": objective, "direction": "maximize", "on_error": "worst"}
    tables = {"problem": problem | {"constraints": ["sum <= 2"]}, "space": BOX, "seed": 1}
    tables |= {"islands": 2, "algorithm": {"kind": "ga", "population": 6}}
    return tables | {"migration": {"interval": 2}, "stop": {"generations": 7}} | others


def rows_of(table):
    """All of a table but its times."""
    columns = [table.island, table.generation, table.slot, table.genomes, table.fitness]
    columns += [table.outputs[key] for key in sorted(table.outputs)]
    return [each.tobytes() for each in columns], table.cause.tolist(), table.message.tolist()


def check_against_the_objective(table, result):
    assert (len(table), len(table.failed), table.note) == (result.evaluations, result.failed, None)
    has_failed = (table.genomes[:, 0] * 1e9).astype(np.int64) % 8 == 0
    assert table.cause.tolist() == np.where(has_failed, "exception", "").tolist()
    for x, message in zip(table.genomes[has_failed], table.message[has_failed], strict=True):
        assert f"diverged at {x[0]}" in message
    good = table.take(~has_failed)
    np.testing.assert_allclose(good.outputs["named/sum"], good.genomes.sum(axis=1))
    np.testing.assert_allclose(good.outputs["objectives"][:, 0], (good.genomes**2).sum(axis=1))
    assert -np.nanmin(table.fitness) == result.fitness
