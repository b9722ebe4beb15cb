import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from types import ModuleType, SimpleNamespace

import numpy as np
import pytest

import pga
from pga.cluster.process.fork import prepare_to_fork
from pga.cluster.process.fork_hazards import fork_hazard


@pytest.fixture
def pool():
    with ThreadPoolExecutor(1) as pool:
        pool.submit(int).result()
        yield pool


class Model:
    def __init__(self, pool):
        self.parts = {"pool": pool}

    def __call__(self, x):
        return self.in_parallel(x)

    def in_parallel(self, x):
        return sum(self.parts["pool"].map(abs, x))

    def alone(self, x):
        return np.abs(x).sum()


def test_a_running_pool_is_found_however_the_function_reaches_it(pool):
    module = ModuleType("users_model")
    vars(module).update(__file__="users_model.py", POOL=pool)
    exec("def helper(x): return POOL.map(abs, x)\ndef loss(x): return helper(x)", vars(module))
    for function in (
        lambda x: pool.map(abs, x),
        lambda x, workers=pool: 0,
        lambda x: module.loss(x),
        partial(print, pool),
        module.loss,
        Model(pool),
        Model(pool).in_parallel,
    ):
        assert fork_hazard([function]) == "a concurrent.futures ThreadPoolExecutor"
    with pytest.raises(pga.InputError, match=r"timeout: .*ThreadPoolExecutor.*file\.py:function"):
        prepare_to_fork([module.loss], "timeout")


def test_threads_that_the_function_does_not_need_are_no_hazard(pool):
    unstarted, thread = ThreadPoolExecutor(1), threading.current_thread()
    assert not fork_hazard([Model(pool).alone, lambda x: unstarted.map(abs, x), lambda x: thread])


def test_jax_is_a_hazard_once_it_has_started_and_only_if_it_is_used(monkeypatch):
    jnp, bridge = ModuleType("jax.numpy"), SimpleNamespace(_backends={})
    monkeypatch.setitem(sys.modules, "jax._src.xla_bridge", bridge)
    assert not fork_hazard([lambda x: jnp.sum(x)])
    bridge._backends["cpu"] = object()
    assert fork_hazard([lambda x: jnp.sum(x)]) == "JAX"
    assert not fork_hazard([lambda x: np.sum(x)])
