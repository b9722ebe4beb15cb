"""The checks at the start, on three hosts that each have a /tmp of their own."""

import pytest

from tests.hosts.cluster import three_hosts
from tests.support.ranks import PGA

EXPERIMENT = """
problem.objective = "/tmp/own/model.py:loss"
space = {low = -1, high = 1, size = 2}
algorithm = {kind = "de", population = 5}
parallel.gpus = 2
stop.generations = 1
"""
MODEL = """
import os, socket

def loss(x):
    with open("seen", "a") as file:
        print(socket.gethostname(), os.environ["CUDA_VISIBLE_DEVICES"], file=file)
    return x @ x
"""


@pytest.mark.timeout(600)
@pytest.mark.parametrize("library", ["MPICH", "Open MPI"])
def test_a_host_that_differs_is_named_and_each_deals_its_own_gpus(library):
    with three_hosts() as hosts:
        (hosts.folder / "s.toml").write_text(EXPERIMENT)
        (hosts.folder / "model.py").write_text(MODEL)
        for host in ("n1", "n2", "n3"):
            hosts.run(host, "install", "-D", "model.py", "/tmp/own/model.py")

        def run(*options):
            command = [*hosts.launcher(library), "-n", 6, *PGA, "run", "s.toml", *options]
            return hosts.start(*command).wait(300)

        hosts.run("n1", "mkdir", "/tmp/out")
        refused = run("-o", "/tmp/out/s.h5")
        assert refused.status == 2
        assert "/tmp/out: no such folder." in refused.err
        assert "from rank 2 on n2. Ranks on n3 failed too." in refused.err

        assert run().status == 0
        seen = set((hosts.folder / "seen").read_text().splitlines())
        assert seen == {f"n{host} {gpu}" for host in (1, 2, 3) for gpu in (0, 1)}

        hosts.run("n3", "sed", "-i", "s/x @ x/x.sum()/", "/tmp/own/model.py")
        before, refused = (hosts.folder / "s.h5").read_bytes(), run("--overwrite")
        assert refused.status == 2
        assert "/tmp/own/model.py: differs from what rank 0 has on n1." in refused.err
        assert "from rank 4 on n3." in refused.err
        assert (hosts.folder / "s.h5").read_bytes() == before
