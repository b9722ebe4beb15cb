"""Reading back the evaluations that a run has kept."""

import os
from pathlib import Path

import numpy as np

from pga.core.arrays import Array
from pga.core.errors import InputError
from pga.core.ordering import value_of, violation_of
from pga.problems.problem import sign_of
from pga.results.result import load
from pga.storage.files import RunFiles
from pga.storage.journal import read_records


def load_evaluations(path: str | os.PathLike[str]) -> Array:
    """A row for each evaluation of a run with `checkpoint.keep_evaluations`.

    The columns are island, generation, slot, fitness (NaN for a failure or a violation), violation,
    seconds and x, which holds the genes undecoded.
    """
    sign = sign_of(load(path).settings["problem"]["direction"])
    rows, genes = {}, None
    for record in read_records(RunFiles.of(Path(path)).evaluations):
        genes, seconds = record.genomes, record.seconds / len(record.slots)
        violations = violation_of(record.fitness).reshape(len(genes), -1)[:, 0]
        outcomes = zip(value_of(record.fitness, sign), violations, strict=True)
        for slot, genome, outcome in zip(record.slots, genes, outcomes, strict=True):
            # What a kill made the run repeat is there twice.
            row = record.island, record.generation, slot, *outcome, seconds, genome
            rows[record.island, record.key, slot, genome.tobytes()] = row
    if genes is None:
        raise InputError(
            f"{path}: has no evaluations. Run it with checkpoint.keep_evaluations = true."
        )
    dtype = [
        *((name, "i8", ()) for name in ("island", "generation", "slot")),
        *(("fitness", "f8", np.shape(sign)), ("violation", "f8", ()), ("seconds", "f8", ())),
        ("x", "f8" if genes.dtype.kind == "f" else "i8", genes.shape[1:]),
    ]
    return np.array(sorted(rows.values(), key=lambda row: row[:3]), dtype)
