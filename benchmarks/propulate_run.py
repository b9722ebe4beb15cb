"""Propulate's default search on 30-D Rastrigin. workers.py starts it in an environment of its own.

It prints its seconds an evaluation, and the value that it reached.
"""

import random
import sys
import time

import numpy as np
import propulate
from mpi4py import MPI
from peers import BOUND, rastrigin

evaluations, folder, world = int(sys.argv[1]), sys.argv[2], MPI.COMM_WORLD
rng, limits = random.Random(world.rank), {f"x{gene}": (-BOUND, BOUND) for gene in range(30)}
search = propulate.Propulator(
    lambda genes: rastrigin(np.array([genes[name] for name in limits])),
    propulate.utils.get_default_propagator(50, limits, rng=rng),
    rng,
    generations=evaluations // world.size,
    checkpoint_path=folder,
)
world.Barrier()
began = time.perf_counter()
search.propulate(logging_interval=10**9, debug=0)
if world.rank == 0:
    print((time.perf_counter() - began) / evaluations, min(each.loss for each in search.population))
