"""Formula and table numbers are Golub's."""

import pytest

from pga.operators.elimination import iterations_needed, wasted_share

RANKS = (1, 2, 3, 4, 5, 6, 7, 8, 10, 20)
# Table 6.2. It prints 0.0734 and 0.0359 for 7 ranks at 70 and 150, against its own formula.
WASTED = {
    10: (0, 0.1004, 0.1849, 0.2566, 0.3178, 0.3705, 0.4162, 0.4561, 0.5221, 0.7039),
    20: (0, 0.0474, 0.0913, 0.1319, 0.1695, 0.2045, 0.2371, 0.2674, 0.3221, 0.5121),
    50: (0, 0.0184, 0.0362, 0.0535, 0.0703, 0.0867, 0.1026, 0.118, 0.1476, 0.2734),
    70: (0, 0.013, 0.0258, 0.0383, 0.0506, 0.0626, 0.0743, 0.0859, 0.1082, 0.2076),
    100: (0, 0.0091, 0.0181, 0.0269, 0.0356, 0.0442, 0.0526, 0.061, 0.0773, 0.1524),
    150: (0, 0.006, 0.012, 0.0179, 0.0238, 0.0296, 0.0354, 0.0411, 0.0523, 0.1055),
    200: (0, 0.0045, 0.009, 0.0135, 0.0179, 0.0223, 0.0267, 0.031, 0.0396, 0.0806),
    500: (0, 0.0018, 0.0036, 0.0054, 0.0072, 0.009, 0.0107, 0.0125, 0.016, 0.0334),
}


@pytest.mark.parametrize("population", WASTED)
def test_wasted_iterations_are_those_of_table_6_2(population):
    ours = [wasted_share(population, 3, ranks) for ranks in RANKS]
    assert ours == pytest.approx(WASTED[population], abs=5.1e-5)


def test_two_ranks_need_101871_iterations_for_the_work_of_100000():
    assert iterations_needed(100_000, wasted_share(50, 3, 2)) == 101_871
