import subprocess
import sys
from pathlib import Path

import networkx as nx
import numpy as np
import pytest

import pga

BOX = pga.Real(-1, 1, size=3)


def never(x):
    pytest.fail("nothing may be evaluated")


def test_every_public_name_is_there():
    assert all(getattr(pga, name) for name in pga.__all__)
    assert not hasattr(pga, "minimise")


def test_the_command_line_starts_without_the_heavy_imports():
    code = "import sys, pga.cli.main; print({'numpy', 'numba', 'pydantic'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "set()\n"


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"island": 4}, 'island: unknown keyword. Did you mean "islands"?'),
        ({"seed": -1}, "seed: must be at least 0, not -1."),
        ({"stop": 100}, "stop: must be a table, not 100."),
        ({"callback": 3}, "callback: must be a function."),
        ({"comm": "world"}, "comm: must be an mpi4py intracommunicator"),
        ({"initial": [[0, 0]]}, "initial: each point must be a list of 3 numbers."),
        ({"initial": [[0, 0, 2]]}, "initial: gene 2 of point 0 is 2, but must be a number from -1"),
        ({"initial": np.zeros((51, 3)), "algorithm": "de"}, "initial: has 51 points, but the isl"),
        ({"block": 4}, "problem.block: needs vectorized = true."),
        (
            {"islands": 4, "migration": pga.Migration(topology=nx.cycle_graph(6))},
            "migration.topology: the graph has 6 nodes, but islands = 4.",
        ),
    ],
)
def test_bad_input_is_refused_before_any_evaluation(options, message):
    with pytest.raises(pga.InputError) as caught:
        pga.minimize(never, BOX, **options)
    assert str(caught.value).startswith(message)


def test_a_graph_says_how_many_islands_there_are():
    migration = pga.Migration(topology=nx.cubical_graph(), interval=2)
    result = pga.minimize("sphere", BOX, migration=migration, stop=pga.Stop(generations=2))
    assert result.islands == 8
    assert {(row["source"], row["island"]) for row in result.migrations} == set(
        nx.cubical_graph().to_directed().edges
    )


def test_starting_points_are_dealt_to_the_islands_in_turn():
    initial = [[0.01, 0, 0], [0.02, 0, 0], [0.03, 0, 0], [0.001, 0, 0]]
    result = pga.minimize(
        np.linalg.norm, BOX, islands=3, initial=initial, stop={"generations": 0}, seed=1
    )
    assert result.history["best"].tolist() == [0.001, 0.02, 0.03]


def test_the_callback_sees_every_generation_and_can_end_the_run():
    seen = []

    def callback(progress):
        seen.append(progress)
        return progress.generation == 4

    result = pga.maximize(np.sum, BOX, algorithm=pga.DE(population=30), callback=callback, seed=1)
    assert (result.status, result.reason, result.generations) == ("finished", "callback", 4)
    assert [(each.generation, each.evaluations) for each in seen] == [
        (generation, 30 * (generation + 1)) for generation in range(5)
    ]
    assert seen[-1].fitness == seen[-1].x.sum() == result.fitness


def test_an_exception_in_the_callback_fails_the_run_with_its_traceback():
    with pytest.raises(pga.RunError, match=r"(?s)test_api.py.*ZeroDivisionError"):
        pga.minimize("sphere", BOX, callback=lambda progress: 1 / 0)


class Shrinking(pga.Algorithm):
    """Random search around the best, in plain NumPy."""

    factor: float = 0.8

    def start(self, space, first):
        return pga.State(space, first, {"radius": np.array(1.0)})

    def ask(self, state, key):
        centre = state.population.genomes[state.population.fitness.argsort()[0]]
        steps = key.rng().normal(size=(self.population, len(centre)))
        batch = pga.Batch(centre + state.memory["radius"] * steps)
        state.space.repair(batch.genomes, batch.slots, key)
        return batch

    def tell(self, state, batch, fitness):
        memory = {"radius": state.memory["radius"] * self.factor}
        return pga.State(state.space, pga.Population(batch.genomes, fitness), memory)


def test_a_users_algorithm_gets_islands_and_a_run_file(tmp_path):
    options = {"islands": 3, "stop": {"generations": 60}, "seed": 1, "output": tmp_path / "run.h5"}
    result = pga.minimize("sphere", BOX, algorithm=Shrinking(population=20, factor=0.7), **options)
    assert result.fitness < 1e-12
    assert result.migrations["accepted"].sum() == 12
    assert pga.load(tmp_path / "run.h5").settings["algorithm"]["factor"] == 0.7


def test_a_broken_algorithm_is_found_before_any_evaluation():
    class Broken(Shrinking):
        def ask(self, state, key):
            return state.population.genomes

    with pytest.raises(pga.RunError, match=r"ask must return a pga\.Batch"):
        pga.minimize(never, BOX, algorithm=Broken())


@pytest.mark.parametrize(
    ("space", "objective", "optimum"),
    [
        (pga.Integer([-5, 0, 10], [5, 3, 1000]), lambda x: abs(x - [2, 3, 700]).sum(), [2, 3, 700]),
        (pga.Binary(30), lambda x: (x != np.arange(30) % 2).sum(), [0, 1] * 15),
    ],
)
def test_the_default_algorithm_suits_the_space(space, objective, optimum):
    result = pga.minimize(objective, space, stop=pga.Stop(target=0, generations=2000), seed=1)
    assert result.x.tolist() == optimum
    assert result.x.dtype == np.int64


@pytest.mark.parametrize("topology", ["ring", "none"])
def test_a_callback_on_one_island_ends_the_run_at_the_same_point_every_time(topology):
    def callback(progress):
        return (progress.island, progress.generation) == (0, 40) or "not a boolean"

    options = {"islands": 4, "migration": {"topology": topology}, "callback": callback, "seed": 1}
    results = [
        pga.minimize("rastrigin", BOX, algorithm=pga.DE(population=30), **options) for _ in range(3)
    ]
    assert {(each.reason, each.evaluations) for each in results} == {
        ("callback", 30 * (41 + 3 * 51))
    }
    assert len({each.fingerprint for each in results}) == 1


def test_a_built_in_that_is_to_be_maximised_is_not_minimised():
    with pytest.raises(pga.InputError, match=r"Call pga\.maximize"):
        pga.minimize("onemax", {"size": 8})


@pytest.mark.parametrize(
    ("arguments", "error"),
    [(["fit.py"], ImportError), ([r"C:\venv\Scripts\pga.exe"], SystemExit), (["-m"], SystemExit)],
)
def test_windows_is_pointed_to_wsl(arguments, error, monkeypatch):
    code = compile(Path(pga.__file__).read_text(encoding="utf-8"), pga.__file__, "exec")
    with monkeypatch.context() as windows, pytest.raises(error, match="WSL"):
        windows.setattr(sys, "platform", "win32")
        windows.setattr(sys, "argv", arguments)
        windows.setattr(sys, "orig_argv", ["python", "-m", "pga"])
        exec(code, {})
