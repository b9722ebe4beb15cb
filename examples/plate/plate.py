"""An objective that uses several ranks: where should three heaters go to warm a plate evenly?

Each rank sums the temperature over its own strip of the plate.
"""

import numpy as np

POINTS = (np.arange(120) + 0.5) / 120


def unevenness(x, comm):
    rows = np.array_split(POINTS, comm.size)[comm.rank]
    across, along = np.meshgrid(POINTS, rows)
    temperature = sum(1 / (0.1 + (across - a) ** 2 + (along - b) ** 2) for a, b in x.reshape(3, 2))
    total, squares = comm.allreduce(np.array([temperature.sum(), (temperature**2).sum()]))
    mean = total / POINTS.size**2
    return np.sqrt(squares / POINTS.size**2 - mean**2) / mean
