"""Starting ranks on this machine, for `pga run -n`."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

from pga.cluster.startup import NO_MPI, is_launched, library_name, load_mpi, refusal
from pga.core.errors import InputError

MAX_LOCAL_RANKS = 1024
_RELAUNCHED = "PGA_RELAUNCHED"


def local_launcher(ranks: int) -> tuple[list[str], dict[str, str]]:
    """The command that starts `ranks` copies of a program here, and its environment.

    It matches the MPI library that mpi4py loads, allows more ranks than cores, and keeps the
    ranks' traffic in shared memory.
    """
    if (mpi := load_mpi()) is None:
        raise InputError(f"-n {ranks} needs MPI, but {NO_MPI}")
    vendor, version = mpi.get_vendor()
    # mpi4py looks for its library in this environment first, so look there first for a launcher.
    folders = [str(Path(sys.prefix) / "bin"), os.environ.get("PATH", os.defpath)]
    if vendor == "Open MPI":
        names = ["mpiexec", "mpiexec.openmpi"]
        flags = ["--oversubscribe", "--bind-to", "none"]
        flags += ["--allow-run-as-root"] if os.geteuid() == 0 else []
        settings = {"OMPI_MCA_pml": "ob1", "OMPI_MCA_btl": "self,sm"}
        if version < (5,):
            flags += ["--quiet"]
            settings |= {"OMPI_MCA_btl": "self,vader", "OMPI_MCA_oob_tcp_if_include": "lo"}
    else:
        # gforker is MPICH's launcher for one machine. Unlike hydra, it listens on no port.
        names = ["mpiexec.gforker", "mpiexec.hydra", "mpiexec"]
        flags = []
        settings = {"UCX_TLS": "self,sm", "FI_SOCKETS_IFACE": "lo", "FI_TCP_IFACE": "lo"}
    found = (shutil.which(name, path=folder) for folder in folders for name in names)
    launcher = next((path for path in found if path and _is_for(path, vendor)), None)
    if launcher is None:
        raise InputError(
            f"-n {ranks} needs the mpiexec of {library_name(mpi)}, which is not on PATH."
        )
    return [launcher, *flags, "-n", str(ranks)], settings | dict(os.environ)


def become_launcher(ranks: int | None, arguments: list[str]) -> None:
    """Replace this process by `ranks` ranks of `pga arguments`; return in each of those.

    Signals and the exit status pass straight between the user and the launcher.
    """
    if os.environ.pop(_RELAUNCHED, None) or ranks is None:
        return
    if is_launched():
        raise refusal("-n starts ranks itself, so leave it out under mpiexec or srun.")
    if ranks > MAX_LOCAL_RANKS:
        raise InputError(f"-n {ranks}: at most {MAX_LOCAL_RANKS} ranks can be started here.")
    if ranks == 1:
        return
    command, environment = local_launcher(ranks)
    environment[_RELAUNCHED] = "1"
    # -P keeps a user's random.py or select.py in the working folder from shadowing Python's.
    os.execve(command[0], [*command, sys.executable, "-P", "-m", "pga", *arguments], environment)


def _is_for(launcher: str, vendor: str) -> bool:
    """Whether a launcher belongs to that MPI. A machine may have several, all named mpiexec."""
    answer = subprocess.run([launcher, "--version"], capture_output=True, text=True, check=False)
    is_open_mpis = "Open MPI" in answer.stdout or "OpenRTE" in answer.stdout
    return is_open_mpis == (vendor == "Open MPI")
