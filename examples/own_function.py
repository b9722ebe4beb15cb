"""Fit a peak to noisy data, from Python. Both commands print the same answer.

python examples/own_function.py
mpiexec -n 4 python examples/own_function.py
"""

import networkx as nx
import numpy as np

import pga

times = np.linspace(0, 10, 200)


def peak(height, centre, width):
    return height * np.exp(-(((times - centre) / width) ** 2))


measured = peak(2.0, 6.0, 0.8) + np.random.default_rng(0).normal(0, 0.05, len(times))

result = pga.minimize(
    lambda x: np.mean((peak(*x) - measured) ** 2),
    pga.Real([0, 0, 0.1], [5, 10, 3]),
    algorithm=pga.ES(population=10, offspring=50),
    migration=pga.Migration(topology=nx.cubical_graph(), interval=10),
    stop=pga.Stop(generations=60),
    seed=1,
)
if pga.rank() == 0:  # every rank gets the result
    print(f"height, centre, width = {result.x.round(2).tolist()}")
