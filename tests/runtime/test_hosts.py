"""The checks of the hosts. Each rank poses as a host, and has a working folder of its own."""

import json
import shutil
import sys

import pytest

from pga.cluster.world import World
from pga.core.errors import InputError, RunError
from tests.support.ranks import PGA, ROOT, mpiexec

# One launch tries every case. Files differ on n2 only.
CASES = """
import json, logging, os, socket, sys
from pathlib import Path
import pga, pga.runtime.hosts

rank, root, outcomes = pga.rank(), Path.cwd(), {}
socket.gethostname = lambda: f"n{rank}"
pga.runtime.hosts._VISIBLE_WITHIN = 0
logging.basicConfig()
LOSS = "def loss(x):\\n    return x @ x\\n"

def case(name, objective, everywhere={}, on_n2={}, **options):
    (folder := root / name / f"n{rank}").mkdir(parents=True)
    os.chdir(folder)
    for file, text in (everywhere | (on_n2 if rank == 2 else {})).items():
        if text is not None:
            Path(file).parent.mkdir(exist_ok=True)
            Path(file).write_text(text)
            Path(file).chmod(0o755)
    options = {"algorithm": pga.DE(population=5), "stop": {"generations": 1}} | options
    try:
        outcomes[name] = pga.minimize(objective, pga.Real(0, 1, 1), **options).status
    except (pga.InputError, pga.RunError) as error:
        outcomes[name] = str(error).replace(f"{root}/{name}/", "")

case("same", "a.py:loss", {"a.py": LOSS}, {"notes.txt": ""})
case("objective", "b.py:loss", {"b.py": LOSS}, {"b.py": LOSS + "# old"})
case("module", "c.py:loss", {"c.py": "from d import loss", "d.py": LOSS}, {"d.py": LOSS + "# old"})
case("missing", "e.py:loss", {"e.py": LOSS}, {"e.py": None})
case("missing everywhere", "f.py:loss")
case("raises", lambda x: 1 / (rank - 2))
program = {"run.sh": "#!/bin/sh\\necho 1", "in.template": "{x}", "mesh/a": "1", "tmp/.keep": ""}
keys = {"template": "in.template", "files": ["mesh"], "scratch": "tmp"}
for name, change in {
    "program": {"run.sh": None}, "template": {"in.template": "x = {x}"},
    "mesh": {"mesh/b": "2"}, "scratch": {"tmp/.keep": None},
}.items():
    case(name, ["./run.sh", "{input}"], program, change, **keys)
own = "/proc/self/cwd/out/a.h5"  # one path, which leads to another folder on each rank
case("no folder", "sphere", {"out/.keep": ""}, {"out/.keep": None}, output=own, islands=3)
case("shared", "sphere", output="../a.h5")
case("workers", "sphere", {"out/.keep": ""}, output=own, islands=1)
(root / f"{rank}.json").write_text(json.dumps(outcomes))
"""
FROM_N2 = "\nThat error is from rank 2 on n2."


@pytest.mark.slow
def test_what_differs_on_one_host_is_refused_by_name(script, tmp_path):
    ran = script(3, CASES)
    assert ran.status == 0, ran.err
    found, *others = (json.loads((tmp_path / f"{rank}.json").read_text()) for rank in range(3))
    assert others == [found, found]
    assert found["same"] == found["shared"] == found["workers"] == "finished"
    differing = {"objective": "b.py", "module": "d.py", "template": "in.template", "mesh": "mesh"}
    for name, file in differing.items():
        assert found[name].startswith(f"n2/{file}: differs from what rank 0 has on n0.")
        assert found[name].endswith(FROM_N2)
    assert found["missing"] == f"problem.objective: e.py: no such file.{FROM_N2}"
    assert found["missing everywhere"] == "problem.objective: f.py: no such file."
    assert found["program"].endswith(f"no such program, on PATH or in n2.{FROM_N2}")
    assert found["scratch"].startswith("problem.scratch: tmp: cannot be written")
    assert found["scratch"].endswith(FROM_N2)
    assert found["raises"].startswith("An evaluation failed on rank 2 on n2 (island 2")
    assert found["no folder"].startswith("/proc/self/cwd/out: is another folder of that name.")
    assert found["no folder"].endswith("from rank 1 on n1. Ranks on n2 failed too.")
    assert [path.name for path in (tmp_path / "no folder/n0/out").iterdir()] == [".keep"]
    assert ran.err.count("is not shared with n1 and n2") == 1


@pytest.mark.slow
def test_a_rank_with_another_pga_is_refused(start, write, tmp_path):
    ignored = shutil.ignore_patterns("__pycache__")
    other = shutil.copytree(ROOT / "pga", tmp_path / "old/pga", ignore=ignored)
    with (other / "plot.py").open("a") as file:
        file.write("# changed\n")
    write("s.toml", 'problem.objective = "sphere"\nspace.size = 2\nstop.generations = 1')
    choose = f'[ "$PMI_RANK" = 1 ] && export PYTHONPATH={other.parent}; exec "$@"'
    ran = start(*mpiexec(2), "sh", "-c", choose, "sh", *PGA, "run", "s.toml").wait()
    assert ran.status == 2
    assert ran.err.count(f"in {other}, is not the pga ") == ran.err.count("from rank 1 on ") == 1
    assert not (tmp_path / "s.h5").exists()


@pytest.mark.slow
def test_an_uncaught_exception_names_its_rank_and_host(start):
    code = (
        "import pga, socket; socket.gethostname = lambda: 'n7'; 1 / (1 - pga.rank());"
        "pga.minimize('sphere', {'size': 2}, stop={'generations': 1})"
    )
    ran = start(*mpiexec(2), sys.executable, "-c", code).wait()
    assert ran.status != 0
    assert "Rank 1 on n7 failed.\nTraceback" in ran.err


@pytest.mark.parametrize(
    ("hosts", "failing", "note"),
    [
        ("aabb", range(4), ""),
        ("aaaa", [0], ""),
        ("aaaa", [2], "\nThat error is from rank 2 on a."),
        ("aabb", [0], "\nThat error is from rank 0 on a."),
        ("abcd", [1, 2, 3], "\nThat error is from rank 1 on b. Ranks on c and d failed too."),
        (
            "abcdefghij",
            range(1, 10),
            "\nThat error is from rank 1 on b. Ranks on c, d, e, f, g and 3 more hosts failed too.",
        ),
    ],
)
@pytest.mark.parametrize("kind", [InputError, RunError])
def test_an_error_names_its_host_unless_that_says_nothing(hosts, failing, note, kind):
    class Ranks(World):
        def gather(self, _):
            return [(h, kind("No.") if r in failing else None) for r, h in enumerate(hosts)]

    with pytest.raises(kind) as raised:
        Ranks().run_on_all(lambda: None)
    assert str(raised.value) == f"No.{note}"
