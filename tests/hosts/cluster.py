"""Three hosts in network namespaces of their own, from which no route leads out. It needs root."""

import os
import shlex
import subprocess
import sys
import tempfile
from contextlib import ExitStack, contextmanager
from pathlib import Path

from tests.support.ranks import ROOT, Job, eventually

HERE = Path(__file__).parent
OPEN_MPI = Path(os.environ.get("OPEN_MPI", ROOT / ".venv-openmpi"))
SLOTS = "n1:2,n2:2,n3:2"


class Hosts:
    """The hosts n1, n2 and n3, and "login". All of them see `folder`, where commands run."""

    def __init__(self, folder, delay):
        self.folder, self.state, self.jobs = folder / "work", folder / "state", []
        self.folder.mkdir()
        shared = (folder, ROOT, Path(sys.prefix), OPEN_MPI)
        self.env = {
            "HOSTS_STATE": str(self.state),
            "SHARED": " ".join(str(p) for p in shared if p.is_relative_to("/tmp") and p.exists()),
            "DELAY": str(delay or ""),
            "SLURM_CONF": f"{self.state}/slurm/slurm.conf",
            "UCX_TLS": "self,sm,tcp",
        }

    def script(self, name, *arguments):
        command, env = [HERE / name, *map(str, arguments)], os.environ | self.env
        options = {"stdout": subprocess.PIPE, "text": True, "timeout": 120, "check": True}
        return subprocess.run(command, cwd=self.folder, env=env, **options).stdout

    def run(self, host, *command):
        return self.script("hosts.sh", "run", host, *command)

    def start(self, *command):
        """Start a command on the login host."""
        self.jobs.append(Job([HERE / "hosts.sh", "run", "login", *command], self.folder, self.env))
        return self.jobs[-1]

    def cut(self, host):
        """Drop all of a host's packets. It keeps the shared folder, as over a storage network."""
        self.script("hosts.sh", "cut", host)

    def power_off(self, host):
        self.cut(host)  # first, or its kernel would close its connections in good order
        self.script("hosts.sh", "kill", host)

    def launcher(self, library):
        """Return the words that start two ranks on each host, and have them load that library."""
        ssh = f"{self.state}/ssh"
        if library == "MPICH":
            hydra = f"{sys.prefix}/bin/mpiexec.hydra"
            return [hydra, "-launcher", "ssh", "-launcher-exec", ssh, "-hosts", SLOTS]
        self.env["MPI4PY_LIBMPI"] = f"{OPEN_MPI}/lib/libmpi.so.40"
        options = f"--allow-run-as-root --bind-to none --prtemca plm_ssh_agent {shlex.quote(ssh)}"
        return [f"{OPEN_MPI}/bin/mpiexec", *shlex.split(options), "--host", SLOTS]


@contextmanager
def three_hosts(delay=0, slurmd_timeout=None):
    """Build the hosts, and with `slurmd_timeout` a Slurm on them. All is removed afterwards."""
    assert os.geteuid() == 0, "namespaces need root"
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="hosts-", dir="/tmp")))
        folder.chmod(0o755)
        hosts = Hosts(folder, delay)
        stack.callback(hosts.script, "hosts.sh", "down")
        stack.callback(lambda: [job.kill() for job in hosts.jobs])
        hosts.script("hosts.sh", "up")
        if slurmd_timeout:
            stack.callback(hosts.script, "slurm.sh", "down")
            hosts.script("slurm.sh", "up", slurmd_timeout)
            assert eventually((hosts.state / "slurm/slurmctld.pid").exists, 60)
            states = ("login", "sinfo", "--noheader", "--format=%D %t")
            assert eventually(lambda: hosts.run(*states) == "3 idle\n", 60, step=1)
        yield hosts
