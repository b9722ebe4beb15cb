"""What must hold while a master's main thread evaluates: for callbacks, and for pauses."""

import time

import pytest

import pga

pytestmark = [pytest.mark.slow, pytest.mark.timeout(300)]


@pytest.mark.parametrize("mode", ["generational", "steady-state"])
def test_a_callback_runs_on_the_main_thread_between_evaluations(script, mode):
    ran = script(
        2,
        f"""
        import sqlite3, time
        import pga

        database, evaluating = sqlite3.connect(":memory:"), []
        database.execute("create table calls (evaluating)")

        def loss(x):
            evaluating.append(x)
            time.sleep(0.03 if pga.rank() else 0.2)
            evaluating.pop()
            return x @ x

        pga.minimize(
            loss,
            pga.Real(0, 1, size=2),
            callback=lambda _: database.execute("insert into calls values (?)", [len(evaluating)]),
            algorithm=dict(kind="ga", population=4),
            islands=2,
            parallel=dict(masters=1, mode="{mode}"),
            stop=dict(generations=4),
            seed=1,
        )
        if pga.rank() == 0:
            print(*database.execute("select count(*), sum(evaluating) from calls").fetchone())
        """,
    )
    assert ran.out.split() == ["10", "0"], ran.err


def test_a_pause_interrupts_a_batch_that_has_become_slow_and_the_run_resumes(tmp_path):
    calls = []

    def loss(x):
        calls.append(x)
        if len(calls) == 510:
            time.sleep(600)
        return x @ x

    space, path = pga.Real(0, 1, size=2), tmp_path / "run.h5"
    options = {"algorithm": pga.DE(population=50), "seed": 1}
    # This comes first, so that no kernel is compiled within the time limit.
    unbroken = pga.minimize(lambda x: x @ x, space, stop={"generations": 15}, **options)
    paused = pga.minimize(loss, space, stop={"walltime": 3}, output=path, **options)
    assert (paused.reason, len(calls)) == ("walltime", 510)
    assert pga.load(path).evaluations == 500
    options["stop"] = {"generations": 15}
    resumed = pga.minimize(loss, space, output=path, resume=True, **options)
    assert len(calls) == resumed.evaluations + 1  # only the interrupted one is repeated
    assert resumed.fingerprint == unbroken.fingerprint


def test_a_pause_reaches_every_master_in_a_batch_that_has_become_slow(script):
    ran = script(
        2,
        """
        import itertools, time
        import pga

        calls = itertools.count()
        result = pga.minimize(
            lambda x: time.sleep(600) if next(calls) == 510 else x @ x,
            pga.Real(0, 1, size=2),
            algorithm=pga.DE(population=50),
            islands=2,
            stop=dict(walltime=3),
        )
        if pga.rank() == 0:
            print(result.reason)
        """,
    )
    assert ran.out.strip() == "walltime", ran.err
