"""The margin of whole numbers, and the distribution of unordered choices."""

import numpy as np
import pytest

import pga
from pga import Key
from pga.algorithms.continuous import categorical
from pga.algorithms.continuous.distribution import Distribution

WHOLE = {"kind": "integer", "low": 0, "high": 20}
SPACE = pga.Mixed({"x": {"low": 0, "high": 20}, "n": WHOLE, "c": ["a", "b", "c"]})


def narrow():
    distribution = Distribution.around(np.array([3.0, 7, 1]), 1e-9)
    return distribution._replace(probabilities=np.array([[0.0, 1, 0]]))


def test_each_neighbour_has_a_large_margin_until_it_has_failed_and_then_a_small_one():
    distribution = narrow()
    for margin in 0.1, 0.05:
        batch = distribution.sample(SPACE, 8000, Key(1))
        _, whole, choices = batch.genomes.astype(int).T
        for shares in np.bincount(whole)[6:] / 8000, np.bincount(choices) / 8000:
            assert shares == pytest.approx([margin, 1 - 2 * margin, margin], abs=0.012)
        order = ((whole != 7) | (choices != 1)).argsort(kind="stable")
        distribution, _ = distribution.adapted(SPACE, batch.memory, order, 0)


@pytest.mark.parametrize("winner", [[8, 1], [7, 2]])
def test_the_search_moves_to_a_neighbour_that_beats_all_samples(winner):
    batch = narrow().sample(SPACE, 40, Key(1))
    is_winner = (batch.genomes[:, 1:] == winner).all(axis=1)
    order = (~is_winner).argsort(kind="stable")
    assert narrow().adapted(SPACE, batch.memory, order, 0)[0].centre(SPACE)[1:].tolist() == winner


def test_a_model_gets_settled_genes_as_they_are_and_the_others_unrounded():
    assert (narrow().sample_relaxed(SPACE, 100, Key(1)).genomes[:, 1:] == [7, 1]).all()
    wide = Distribution.around(np.array([3.0, 7, 1]), 0.05).sample_relaxed(SPACE, 100, Key(1))
    assert wide.genomes[:, 1] == pytest.approx(7 + wide.memory["normals"][:, 1])


def test_a_real_gene_follows_the_rounding_as_its_conditional_mean_does():
    covariance = np.array([[1, -0.45, 0], [-0.45, 0.25, 0], [0, 0, 1]])
    distribution = Distribution.around(np.array([3.0, 7, 1]), 0.1)._replace(covariance=covariance)
    rounded = distribution.rounded(SPACE, np.array([[3.0, 7.3, 1], [3.0, 7.8, 2]]))
    assert rounded == pytest.approx(np.array([[3 + 0.3 * 1.8, 7, 1], [3 - 0.2 * 1.8, 8, 2]]))


def test_choices_move_towards_their_weighted_frequencies_unless_inactive():
    space = pga.Mixed({"on": "boolean", "c": {"choices": list("abc"), "when": {"on": True}}})
    parents = space.encode([{"on": True, "c": "a"}, {"on": False}])
    before = categorical.uniform(space)
    after = categorical.adapted(space, before, parents, np.array([0.75, 0.25]))
    gradient = np.array([[-0.25, 0.25, 0], [0.5, -0.25, -0.25]])
    assert after == pytest.approx(before + 0.4 * gradient)


def test_the_margin_frees_an_integer_that_plain_rounding_leaves_frozen():
    # The whole number matters only once the reals have converged, and its steps with them.
    def lopsided(p):
        return 1e6 * (p["x"] ** 2 + p["y"] ** 2) + 1e-3 * abs(p["n"] - 17)

    space = pga.Mixed({"x": {"low": -1, "high": 1}, "y": {"low": -1, "high": 1}, "n": WHOLE})

    def best(margin):
        algorithm = pga.CMAES(population=8, sigma=0.002, margin=margin)
        start = {"initial": [{"x": 0, "y": 0, "n": 3}], "stop": {"generations": 120}}
        return pga.minimize(lopsided, space, algorithm=algorithm, seed=1, **start).x["n"]

    assert (best(None), best(True)) == (3, 17)


@pytest.mark.parametrize("covariance", ["full", "diagonal"])
def test_choices_in_no_order_are_found_with_the_reals(covariance):
    costs = dict(zip("abcdefg", [3, 1, 4, 6, 2, 5, 0], strict=True))
    space = pga.Mixed({"x": {"low": -5, "high": 5}} | {f"c{n}": list(costs) for n in range(4)})
    algorithm = pga.CMAES(margin=True, covariance=covariance)
    result = pga.minimize(
        lambda p: p.pop("x") ** 2 + sum(map(costs.get, p.values())),
        space,
        algorithm=algorithm,
        stop={"target": 1e-6, "evaluations": 1500},
        seed=1,
    )
    assert result.reason == "target"
