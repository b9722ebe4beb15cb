"""The user's starting points."""

import os

import numpy as np

from pga.core.arrays import Array
from pga.core.errors import InputError, in_table
from pga.experiment.experiment import Experiment
from pga.settings.paths import locate
from pga.spaces.point_files import read_points


def with_points_read(experiment: Experiment) -> Experiment:
    """A file's points take its name's place, so that a resume needs no file."""
    if not _names_file(experiment):
        return experiment
    with in_table("initial"):
        points = read_points(locate(experiment.initial), experiment.space)
    return experiment.changed(initial=points)


def starting_points(experiment: Experiment, islands: int) -> Array | None:
    genomes = initial_genomes(experiment)
    room = min(n + islands * experiment.algorithm_of(n).population for n in range(islands))
    if len(genomes) > room:
        cause = f"has {len(genomes)} points, but the islands hold only {room}. Leave out the last."
        raise InputError(cause, "initial")
    return genomes if len(genomes) else None


def _names_file(experiment: Experiment) -> bool:
    initial = experiment.initial
    if isinstance(initial, str) and experiment.space.kind == "tree":
        return initial.lower().endswith((".csv", ".tsv", ".txt"))  # or else it is a formula
    return isinstance(initial, str | os.PathLike)


def initial_genomes(experiment: Experiment) -> Array:
    if experiment.initial is None:
        return np.empty(0)
    with in_table("initial"):
        return experiment.space.encode(experiment.initial)
