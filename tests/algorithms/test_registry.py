import numpy as np
import pytest

import pga


class RandomWalk(pga.Algorithm):
    def ask(self, state, key):
        genomes = state.population.genomes
        batch = pga.Batch(genomes + key.rng().normal(0, 0.1, genomes.shape))
        state.space.repair(batch.genomes, batch.slots, key)
        return batch

    def tell(self, state, batch, fitness):
        pool = pga.Population.join([state.population, pga.Population(batch.genomes, fitness)])
        return pga.State(state.space, pool.take(np.argsort(pool.fitness)[: self.population]))


def run(space, algorithm, generations=1):
    stop = {"generations": generations}
    return pga.minimize(lambda x: x @ x, space, algorithm=algorithm, stop=stop, seed=1)


@pytest.mark.parametrize(
    ("space", "kind", "population"),
    [
        (pga.Real(0, 1, 2), "portfolio", 6),
        (pga.Integer(0, 1, 10), "distinct", 20),
        (pga.Binary(99), "ga", 100),
        (pga.Permutation(9), "cellular", 45),
    ],
)
def test_the_default_algorithm_suits_the_space(space, kind, population):
    chosen = run(space, None).settings["algorithm"]
    assert (chosen["kind"], chosen["population"]) == (kind, population)


def test_the_default_makes_room_for_all_starting_points():
    points = np.linspace(1, 0, 200).reshape(100, 2) ** 2
    result = pga.minimize("sphere", {"size": 2}, initial=points, stop={"generations": 0})
    assert (result.evaluations, result.x.tolist()) == (100, points[-1].tolist())


def test_the_default_keeps_its_choice_when_a_budget_is_extended(tmp_path):
    def launch(evaluations):
        stop, output = {"evaluations": evaluations}, tmp_path / "run.h5"
        return pga.minimize("rastrigin", {"size": 4}, stop=stop, output=output, resume=True, seed=1)

    first, extended = launch(300), launch(9000)
    assert extended.settings["algorithm"] == first.settings["algorithm"]
    assert extended.evaluations > 8000


def test_a_users_algorithm_runs_as_plain_python():
    assert run(pga.Real(-1, 1, 5), RandomWalk(population=10), 60).fitness < 0.02


@pytest.mark.parametrize(
    ("algorithm", "message"),
    [("dee", 'Did you mean "de"'), ({"kind": "math:sin"}, "is not a subclass of pga.Algorithm")],
)
def test_what_is_no_algorithm_is_refused(algorithm, message):
    with pytest.raises(pga.InputError, match=message):
        run(pga.Real(0, 1, 2), algorithm)
