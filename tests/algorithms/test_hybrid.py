import pga


def test_the_global_algorithm_of_a_hybrid_gets_the_constraints():
    def best(algorithm):
        options = {"equalities": 1, "stop": {"generations": 15}, "seed": 1, "algorithm": algorithm}
        return pga.minimize(
            lambda x: (x.sum(), x @ x - 2), pga.Real(-5, 5, 2), **options
        ).x.tolist()

    # No local search begins in so few generations.
    cmaes = pga.CMAES(lagrangian=True)
    assert best(pga.Hybrid(algorithm=cmaes)) == best(cmaes) != best(pga.CMAES())
