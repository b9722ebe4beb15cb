"""Objectives that use the real JAX, whose threads do not survive a fork.

JAX is too large for the test environment: `pip install jax`, then `pytest tests/real_jax.py`.
"""

import sys

import pytest

import pga
from tests.pools.test_child_process import BOX, EXPERIMENT, SHORT

pytestmark = pytest.mark.timeout(300)

# The largest gene is exact in any library, so the fingerprint is that of plain NumPy.
MODEL = """
import jax, jax.numpy as jnp
jax.config.update("jax_enable_x64", True)
WEIGHTS = jnp.ones(2)
@jax.jit
def loss(x):
    return (WEIGHTS * x).max()
"""
LAZY_MODEL = """
def loss(x):
    import jax
    jax.config.update("jax_enable_x64", True)
    return jax.numpy.asarray(x).max()
"""


@pytest.fixture
def fingerprint(write):
    write("model.py", MODEL)
    write("s.toml", EXPERIMENT)
    return pga.minimize(lambda x: x.max(), BOX, **SHORT).fingerprint


@pytest.mark.parametrize(
    "options",
    [
        "--set problem.timeout=60",
        "--set problem.isolate=true",
        "--set parallel.mode=speculative -n 2",
        "--workers 2",
        "--workers 2 --set problem.timeout=60",
    ],
)
def test_a_module_may_make_an_array_at_import(command, fingerprint, options):
    ran = command("run", "s.toml", "--json", *options.split())
    assert (ran.json["failed"], ran.json["fingerprint"]) == (0, fingerprint), ran.err


def test_check_evaluates_it_in_a_child(command, fingerprint):
    assert 0 < command("check", "s.toml", "--json", "--set=problem.timeout=60").json["value"] < 1


def test_a_passed_function_works_or_is_refused_with_the_way_out(start, write, fingerprint):
    write("lazy.py", LAZY_MODEL)
    script = """
        import lazy, pga
        def report(objective, **options):
            options |= {"algorithm": pga.DE(population=8), "stop": {"generations": 3}, "seed": 1}
            try:
                print(pga.minimize(objective, [(0, 1)] * 2, islands=1, **options).fingerprint)
            except pga.InputError as error:
                print(error)
        report(lazy.loss, timeout=60)
        report(lazy.loss, workers=2)
        import model
        report(model.loss)
        report("model.py:loss", workers=2, isolate=True)
        report(model.loss, timeout=60)
        report(model.loss, workers=2)
    """
    ran = start(sys.executable, write("s.py", script)).wait()
    lines = ran.out.splitlines()
    assert lines[:4] == [fingerprint] * 4, ran.err
    assert ["JAX" in line and "file.py:function" in line for line in lines[4:]] == [True] * 2
