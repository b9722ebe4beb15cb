"""Every mode across three hosts, under both MPIs, with and without a delay on the links."""

import sys

import pytest

import pga
from tests.hosts.cluster import three_hosts

SCRIPT = """
import json, socket, time
import pga

def loss(x):
    time.sleep(0.003)
    return x @ x

def run(mode, islands, **parallel):
    result = pga.minimize(
        loss, pga.Real(-1, 1, 4), algorithm={"kind": "ga", "population": 12}, seed=1,
        islands=islands, migration={"interval": 2}, parallel={"mode": mode, **parallel},
        stop={"generations": 12}, output=f"{mode}-{islands}.h5",
    )
    return {"fingerprint": result.fingerprint, "status": result.status}

if __name__ == "__main__":
    from mpi4py import MPI
    world = MPI.COMM_WORLD
    found = {"hosts": world.allgather(socket.gethostname()), "library": MPI.get_vendor()}
    trips = []
    for _ in range(20):
        began = time.perf_counter()
        if world.rank == 0:
            world.sendrecv(0, 5, source=5)
        elif world.rank == 5:
            world.send(world.recv(source=0), 0)
        trips.append(time.perf_counter() - began)
    found["round trip"] = min(trips)
    for mode in ("generational", "interleaved", "speculative", "steady-state"):
        found[mode] = run(mode, 2)  # each team spans two hosts
    found["islands"], found["shared"] = run("generational", 6), run("shared", 3)
    if world.rank == 0:
        print(json.dumps(found))
"""


@pytest.mark.timeout(600)
@pytest.mark.parametrize("delay", [0, 0.005])
@pytest.mark.parametrize("library", ["MPICH", "Open MPI"])
def test_the_modes_run_across_hosts(library, delay, tmp_path, monkeypatch):
    with three_hosts(delay) as hosts:
        (hosts.folder / "s.py").write_text(SCRIPT)
        found = (
            hosts.start(*hosts.launcher(library), "-n", 6, sys.executable, "s.py").wait(500).json
        )
        for name in ("steady-state-2", "shared-3"):
            result = pga.load(hosts.folder / f"{name}.h5")
            assert result.status == "finished"
            assert result.fitness == result.x @ result.x < result.history["best"][0]
            assert result.migrations["arrived"].sum() > 0
            assert "incidents" not in result.to_json()
    print(f"{found['library']}: the shortest round trip took {1e3 * found['round trip']:.1f} ms")
    assert found["hosts"] == ["n1", "n1", "n2", "n2", "n3", "n3"]
    assert (found["library"][0], found["library"][1][0] >= 5) == (library, True)
    assert found["round trip"] >= 2 * delay

    monkeypatch.chdir(tmp_path)
    exec(SCRIPT, alone := {"__name__": "alone"})
    assert found["islands"] == alone["run"]("generational", 6)
    sequential = alone["run"]("generational", 2)
    assert found["generational"] == found["interleaved"] == found["speculative"] == sequential
