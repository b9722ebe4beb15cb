"""Reads the environment variables that an MPI launcher sets for its processes."""

import os

# What launchers tell their processes. SLURM_NTASKS is absent: a batch script has it too.
SIZES = ("OMPI_COMM_WORLD_SIZE", "PMI_SIZE", "MV2_COMM_WORLD_SIZE", "SLURM_STEP_NUM_TASKS")
RANKS = (
    "OMPI_COMM_WORLD_RANK",
    "PMI_RANK",
    "PMI_ID",
    "PMIX_RANK",
    "MV2_COMM_WORLD_RANK",
    "PALS_RANKID",
    "ALPS_APP_PE",
)


def launcher_rank() -> int:
    """Read this process's rank from the launcher's variables, without starting MPI."""
    names = (*RANKS, "SLURM_PROCID") if "SLURM_STEP_NUM_TASKS" in os.environ else RANKS
    return next((number_in(name) for name in names if name in os.environ), 0)


def number_in(name: str) -> int:
    """Return the whole number that a variable holds, or else 0."""
    text = os.environ.get(name, "")
    return int(text) if text.isdecimal() else 0
