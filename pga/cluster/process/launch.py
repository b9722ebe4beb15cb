"""Starting ranks on this machine, for `pga run -n`."""

import os
import shutil
import signal
import subprocess
import sys
from contextlib import suppress
from functools import cache
from pathlib import Path

from pga.cluster.mpi_init import is_launched, library_name, load_mpi, no_mpi, refusal
from pga.cluster.process.environment import outside_job
from pga.cluster.process.linux import die_with_parent
from pga.core.errors import PAUSED_STATUS, InputError

MAX_LOCAL_RANKS = 1024
_RELAUNCHED, _OUTPUTS = "PGA_RELAUNCHED", "PGA_OUTPUTS"
#: Rank 0 sends one of these to the command that started it, to have all ranks ended with that
#: status. Not every launcher ends the others when one exits.
STATUS_SIGNALS = {0: signal.SIGALRM, 1: signal.SIGVTALRM, PAUSED_STATUS: signal.SIGUSR2}


@cache
def parent_command() -> int:
    """Return the pid of the `pga -n` command that started this rank, or 0."""
    return int(os.environ.pop(_RELAUNCHED, 0))


def local_launcher(ranks: int) -> tuple[list[str], dict[str, str]]:
    """Return the command that starts `ranks` copies of a program here, and its environment.

    It matches the MPI library that mpi4py loads, allows more ranks than cores, and keeps the
    ranks' traffic in shared memory.
    """
    if (mpi := load_mpi()) is None:
        raise InputError(f"-n {ranks} needs MPI, but {no_mpi()}")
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
    return [launcher, *flags, "-n", str(ranks)], settings | outside_job()


def become_launcher(ranks: int | None, arguments: list[str]) -> None:
    """Run `pga arguments` on `ranks` ranks and exit with their status; return in each of those.

    Launchers differ in what they make of a signal, and most kill on Ctrl-C before a checkpoint can
    be written. So this process stays, and turns each signal into the one that pauses a run.
    """
    if parent_command():
        die_with_parent()
        _write_directly()
        return
    if ranks is None:
        return
    if is_launched():
        raise refusal("-n starts ranks itself, so leave it out under mpiexec or srun.")
    if ranks > MAX_LOCAL_RANKS:
        raise InputError(f"-n {ranks}: at most {MAX_LOCAL_RANKS} ranks can be started here.")
    if ranks == 1:
        return
    command, environment = local_launcher(ranks)
    environment[_RELAUNCHED] = str(os.getpid())
    # -P keeps a user's random.py or select.py in the working folder from shadowing Python's.
    command += [sys.executable, "-P", "-m", "pga", *arguments]
    is_gforker = command[0].endswith("gforker")
    outputs = [os.dup(1), os.dup(2)] if is_gforker else []
    environment[_OUTPUTS] = " ".join(map(str, outputs))
    signals: list[int] = []
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGUSR1, *STATUS_SIGNALS.values()):
        signal.signal(number, lambda number, _: signals.append(number))
    launcher = subprocess.Popen(
        command,
        env=environment,
        stdin=subprocess.DEVNULL,
        pass_fds=outputs,
        start_new_session=True,
        preexec_fn=_set_up,
    )
    status = _wait_for(launcher, signals, forwards=not is_gforker)
    status = next((each for each, number in STATUS_SIGNALS.items() if number in signals), status)
    sys.exit(status if status >= 0 else 128 - status)


def _write_directly() -> None:
    """Bypass gforker, which closes a rank's output at the first byte that is not ASCII."""
    for own, given in zip((1, 2), map(int, os.environ.pop(_OUTPUTS, "").split()), strict=False):
        os.dup(own)  # which stays open, or gforker would take the rank for dead
        os.dup2(given, own)
        os.close(given)


def _set_up() -> None:
    die_with_parent()
    # gforker would die of it, and so would ranks that have not yet set their handler.
    signal.signal(signal.SIGUSR1, signal.SIG_IGN)


def _wait_for(launcher: "subprocess.Popen[bytes]", signals: list[int], forwards: bool) -> int:
    """Wait for the launcher's exit status, and act on the signals that arrive meanwhile.

    A second Ctrl-C, or a status signal from rank 0, kills all ranks. Any other signal pauses the
    run: through the launcher if it `forwards` signals, and otherwise directly.
    """
    is_forwarded = False
    while True:
        with suppress(subprocess.TimeoutExpired):
            return launcher.wait(0.2)
        with suppress(ProcessLookupError):
            if signals.count(signal.SIGINT) > 1 or set(signals) & set(STATUS_SIGNALS.values()):
                os.killpg(launcher.pid, signal.SIGKILL)
            elif signals and not forwards:
                os.killpg(launcher.pid, signal.SIGUSR1)  # again and again, until the ranks listen
            elif signals and not is_forwarded:
                launcher.send_signal(signal.SIGUSR1)
                is_forwarded = True


def _is_for(launcher: str, vendor: str) -> bool:
    """Check that a launcher belongs to that MPI. A machine may have several named mpiexec."""
    answer = subprocess.run([launcher, "--version"], capture_output=True, text=True, check=False)
    is_open_mpis = "Open MPI" in answer.stdout or "OpenRTE" in answer.stdout
    return is_open_mpis == (vendor == "Open MPI")
