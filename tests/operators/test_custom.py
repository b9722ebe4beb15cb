import numpy as np
import pytest

import pga
from pga import Binary, InputError, Integer, Key, Real, RunError
from pga.operators.crossover import CustomCrossover
from pga.operators.mutation import CustomMutation

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


@pytest.fixture(params=["crossover", "mutation"])
def bred(request):
    """The offspring that results when a user's operator returns `genes`."""

    def bred(space, genes):
        genomes, slots, key = space.sample(2, Key(1)), np.arange(2), Key(2)
        if request.param == "crossover":
            crossover = CustomCrossover.of(lambda *_: genes)
            genomes = crossover.cross(space, genomes, slots, slots, 1.0, key)
        else:
            CustomMutation.of(lambda *_: genes).mutate(space, genomes, slots, 1.0, key)
        space.repair(genomes, slots, key)
        return genomes[0].tolist()

    return bred


CLIPPED_REAL, CLIPPED_INTEGER = Real(-5, 5, 3, boundary="clip"), Integer(-5, 5, 3, boundary="clip")


@pytest.mark.parametrize(
    ("space", "genes", "expected"),
    [
        (CLIPPED_REAL, (0.25, 9, -1), [0.25, 5, -1]),
        (CLIPPED_REAL, [np.inf, -np.inf, np.nan], [5, -5, -5]),
        (CLIPPED_INTEGER, [1.6, -1.6, 9], [2, -2, 5]),
        (CLIPPED_INTEGER, [np.inf, -np.inf, np.nan], [5, -5, -5]),
        (CLIPPED_INTEGER, [1e30, -1e30, 0], [5, -5, 0]),
        (Integer(0, 9, 3), [-2, 11, 3], [2, 7, 3]),
        (Binary(3), [True, False, True], [1, 0, 1]),
        (Binary(3), [-1, 2, 256], [0, 1, 1]),
        (Binary(3), [0.4, 0.6, np.nan], [0, 1, 0]),
    ],
)
def test_what_an_operator_returns_is_rounded_and_brought_into_the_space(
    bred, space, genes, expected
):
    assert bred(space, genes) == expected


@pytest.mark.parametrize(
    "genes", [None, 1.0, [1, 2], "abc", [1j, 0, 0], [[1, 2, 3]] * 2, ([1, 2, 3], 0.5)]
)
def test_anything_but_a_genome_is_refused(bred, genes):
    with pytest.raises(RunError, match="must return 3 genes, not"):
        bred(CLIPPED_REAL, genes)


def test_plain_python_operators_drive_a_reproducible_run():
    def better_half(fitness, count, rng):
        return rng.choice(fitness.argsort()[: len(fitness) // 2], count)

    def splice(first, second, rng):
        cut = rng.integers(len(first))
        first[cut:], second[:] = second[cut:], 0  # both are the operator's to spoil
        return first

    def flip(genome, rng):
        return genome ^ (rng.random(len(genome)) < 0.05)

    ga = pga.GA(population=20, selection=better_half, crossover=splice, mutation=flip)
    first, second = (
        pga.maximize(sum, Binary(20), algorithm=ga, stop={"generations": 40}, seed=1)
        for _ in range(2)
    )
    assert first.fitness == 20
    assert first.fingerprint == second.fingerprint


def test_a_missing_operator_is_refused_before_the_run(tmp_path):
    with pytest.raises(InputError, match=r"mutation: .*gone\.py: no such file"):
        pga.GA(mutation=f"{tmp_path}/gone.py:mutate").suited_to(Binary(3))
