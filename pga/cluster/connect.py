"""Choosing the ranks that a run takes place on."""

from typing import Any

from pga.cluster.mpi_init import is_launched, library_name, started_mpi
from pga.cluster.world import World
from pga.core.errors import InputError


def open_world(comm: Any = None) -> World:
    """Return the ranks of `comm`; without it those of the launcher, or this process alone."""
    if comm is None and not is_launched():
        return World()
    mpi = started_mpi(check_launcher=comm is None)
    comm = mpi.COMM_WORLD if comm is None and mpi else comm
    if comm is None:
        return World()
    if not mpi or not isinstance(comm, mpi.Intracomm) or comm == mpi.COMM_NULL:
        raise InputError("must be an mpi4py intracommunicator that this rank is in.", "comm")
    from pga.cluster.mpi_world import MpiWorld  # which imports mpi4py's MPI module

    return MpiWorld(comm, library_name(mpi))
