import threading
import time

import numba
import numpy as np
import pytest

import pga
from pga.core.kernels import threads
from pga.core.kernels.threads import Threads


@pytest.fixture(autouse=True)
def _always_share(monkeypatch):
    monkeypatch.setattr(threads, "_WORTH_A_THREAD", 1e-12)


@pytest.mark.parametrize("kind", ["de", "ga", "pso", "es", "soma", "cmaes", "shade", "cellular"])
def test_the_result_does_not_depend_on_the_number_of_threads(kind):
    def fingerprint(count):
        options = {"islands": 2, "migration": {"interval": 2}, "stop": {"generations": 6}}
        parallel = {"threads": count}
        return pga.minimize(
            "rastrigin", {"size": 11}, algorithm=kind, parallel=parallel, seed=1, **options
        ).fingerprint

    assert fingerprint(1) == fingerprint(2) == fingerprint(7)


def test_each_row_goes_to_one_thread_and_several_have_some():
    seen = []

    def note(rows, _):
        time.sleep(0.05)
        seen.append((threading.get_ident(), list(rows)))

    shared = Threads(3).sharing(note, 1)
    shared(range(10), None)  # which is measured
    seen.clear()
    shared(range(10), None)
    assert sorted(row for _, rows in seen for row in rows) == list(range(10))
    assert len({thread for thread, _ in seen}) > 1


@pytest.mark.parametrize("isolate", [False, True])
def test_a_compiled_objective_fails_for_the_same_genomes_on_threads(isolate):
    @numba.njit
    def objective(x):
        if x[0] > 0.5:
            raise ValueError("too far")
        return x[0] * x[0] + x[1]

    def run(count):
        options = {"algorithm": "de", "stop": {"generations": 5}, "on_error": "worst", "seed": 1}
        space, parallel = pga.Real(-1, 1, 2), {"threads": count}
        return pga.minimize(objective, space, parallel=parallel, isolate=isolate, **options)

    one, several = run(1), run(4)
    assert (one.fingerprint, one.failed) == (several.fingerprint, several.failed)
    assert np.array_equal(one.first_failures, several.first_failures)
    assert one.failed > 0
