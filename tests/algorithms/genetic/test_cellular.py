import networkx as nx
import numpy as np
import pytest

import pga
from pga import CellularGA, Integer, Key, Population


def takeover(algorithm):
    """The cells that hold the best genome, after each generation of selection alone."""
    space = Integer(0, 1, 1)
    algorithm = algorithm.changed(
        crossover=lambda own, mate, rng: mate, crossover_rate=1, mutation_rate=0, entrants=200
    ).suited_to(space)
    genomes = (np.arange(algorithm.population) > 0).astype(np.int64)[:, None]
    state = algorithm.start(space, Population(genomes, genomes[:, 0] * 1.0))
    for generation in range(3):
        batch = algorithm.ask(state, Key(generation))
        state = algorithm.tell(state, batch, batch.genomes[:, 0] * 1.0)
        yield np.flatnonzero(state.population.fitness == 0).tolist()


@pytest.mark.parametrize(
    ("neighbours", "counts"), [(4, [5, 13, 25]), (8, [9, 25, 49]), (12, [13, 41, 85])]
)
def test_the_best_spreads_over_a_torus_by_one_neighbourhood_a_generation(neighbours, counts):
    assert list(map(len, takeover(CellularGA(population=225, neighbours=neighbours)))) == counts


def test_it_spreads_along_the_edges_of_any_graph():
    graph = nx.petersen_graph()
    for radius, cells in enumerate(takeover(CellularGA(graph=graph)), 1):
        assert cells == sorted(nx.ego_graph(graph, 0, radius))
    assert list(takeover(CellularGA(population=9, graph="ring")))[-1] == [0, 1, 2, 3]


def test_a_graph_of_another_size_is_refused():
    with pytest.raises(pga.InputError, match=r"algorithm\.graph: has 10 cells, but population = 8"):
        pga.minimize(
            "sphere", {"size": 2}, algorithm=CellularGA(population=8, graph=nx.petersen_graph())
        )
