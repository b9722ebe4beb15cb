import numpy as np
import pytest

import pga
from pga.core.random import Key
from pga.reports.analysis.importance import RELIABLE, importance

CUBE = pga.Real(-np.pi, np.pi, size=3)
# The total effects for a = 7 and b = 0.1, from the closed form.
PARTS = 0.5 * (1 + 0.1 * np.pi**4 / 5) ** 2, 49 / 8, 0.01 * np.pi**8 * 8 / 225
ISHIGAMI = np.array([PARTS[0] + PARTS[2], *PARTS[1:]]) / sum(PARTS)


def ishigami(x):
    return np.sin(x[0]) * (1 + 0.1 * x[2] ** 4) + 7 * np.sin(x[1]) ** 2


def effects_in_a_search(function, space, algorithm, seed=101, evaluations=150):
    points, values = [], []

    def recorded(x):
        points.append(x)
        values.append(function(x))
        return values[-1]

    pga.minimize(recorded, space, algorithm=algorithm, stop={"evaluations": evaluations}, seed=seed)
    return importance(space, space.encode(points), np.array(values))


def test_ishigami_has_its_known_effects():
    found = effects_in_a_search(ishigami, CUBE, "ga")
    assert found.effects == pytest.approx(ISHIGAMI, abs=0.03)
    assert found.explained > RELIABLE


@pytest.mark.slow
@pytest.mark.parametrize("algorithm", ["auto", "de"])
def test_ishigami_has_its_known_order_after_most_searches_have_converged(algorithm):
    runs = [effects_in_a_search(ishigami, CUBE, algorithm, seed, 400) for seed in range(101, 106)]
    assert sum(each.is_supported and (np.diff(each.effects) < 0).all() for each in runs) >= 3
    assert np.median([each.effects for each in runs], axis=0) == pytest.approx(ISHIGAMI, abs=0.05)


def test_inert_parameters_have_no_effect_though_the_search_drifts_in_them():
    found = effects_in_a_search(lambda x: 2 * x[1] ** 2 + x[4] ** 2, pga.Real(-1, 1, 6), "cmaes")
    assert found.effects == pytest.approx([0, 0.8, 0, 0, 0.2, 0], abs=0.02)


@pytest.mark.slow
def test_the_few_parameters_that_matter_are_found_among_200():
    space = pga.Real(-1, 1, size=200)
    found = effects_in_a_search(lambda x: 2 * x[150] ** 2 + x[7] ** 2, space, "de", evaluations=900)
    assert found.effects[[150, 7]] == pytest.approx([0.8, 0.2], abs=0.03)
    assert np.delete(found.effects, [150, 7]).max() < 0.01
    assert not effects_in_a_search(lambda x: x @ x, space, "de", evaluations=900).is_supported


def test_choices_and_integers_have_their_effects():
    costs, whole = {"a": 0, "b": 4, "c": 1}, {"kind": "integer", "low": 0, "high": 4}
    space = pga.Mixed({"kind": list(costs), "dull": list("pqrs"), "n": whole, "m": whole})
    found = effects_in_a_search(lambda p: costs[p["kind"]] + p["n"], space, "ga")
    variances = np.array([np.var([0, 4, 1]), 0, np.var(range(5)), 0])
    assert found.effects == pytest.approx(variances / variances.sum(), abs=0.02)


def test_a_choice_that_always_fails_is_left_out():
    space = pga.Mixed({"kind": list("abc"), "u": {"low": 0, "high": 1}})
    genomes = space.sample(60, Key(1))
    found = importance(
        space, genomes, np.array([0, np.nan, 1])[genomes[:, 0].astype(int)] + genomes[:, 1]
    )
    assert found.explained > RELIABLE
    assert found.effects == pytest.approx([0.75, 0.25], abs=0.03)


def test_a_conditional_parameter_counts_only_where_it_is_active():
    space = pga.Mixed({"on": "boolean", "u": {"low": -1, "high": 1, "when": {"on": True}}})
    found = effects_in_a_search(lambda p: p.get("u", 0.0), space, "ga")
    # Fixing u removes all the variance, and fixing `on` half of it.
    assert found.effects == pytest.approx([0.5, 1], abs=0.05)


def test_values_that_span_decades_are_modelled_by_their_logarithm():
    space = pga.Real(0, 1, size=2)
    genomes = np.random.default_rng(1).random((60, 2))
    found = importance(space, genomes, np.exp(genomes @ [60, 30]))
    assert found.is_logarithmic
    assert found.effects[0] > 2 * found.effects[1] > 0.1


@pytest.mark.parametrize("case", ["noise", "one corner", "few", "constant", "all failed"])
def test_a_sample_that_cannot_support_effects_is_known_as_such(case):
    rng = np.random.default_rng(1)
    genomes = rng.uniform(-np.pi, -1.5 if case == "one corner" else np.pi, (100, 3))
    values = {
        "noise": rng.normal(size=100),
        "few": np.where(np.arange(100) < 10, genomes[:, 0], np.nan),
        "constant": np.ones(100),
        "all failed": np.full(100, np.nan),
    }.get(case, ishigami(genomes.T))
    assert not importance(CUBE, genomes, values).is_supported
