"""The cache matters only between processes, so each run here is a new one."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import pga

FILES = {
    "constant.py": "OFFSET = 100",
    "callee.py": "from pga.core.kernels.kernel import inline\n@inline\ndef scaled(x): return 2 * x",
    "caller.py": (
        "from callee import scaled\nfrom constant import OFFSET\n"
        "from pga.core.kernels.kernel import kernel\n"
        "@kernel\ndef answer(x): return scaled(x) + OFFSET"
    ),
}
REPORT = """
from caller import answer
print(answer(1), "loaded" if answer.dispatcher.stats.cache_hits else "compiled")
"""


def run(folder, code=REPORT):
    environment = {name: value for name, value in os.environ.items() if "NUMBA" not in name} | {
        "PYTHONPATH": str(Path(pga.__file__).parents[1]),
        "XDG_CACHE_HOME": str(folder / "cache"),
        "TMPDIR": str(folder / "tmp"),
    }
    done = subprocess.run(
        [sys.executable, "-Bc", code], cwd=folder, env=environment, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    return done.stdout.strip()


def write_project(folder):
    (folder / "tmp").mkdir()
    for name, code in FILES.items():
        (folder / name).write_text(code)
    return folder


@pytest.fixture
def cold(tmp_path):
    return write_project(tmp_path)


@pytest.fixture(scope="module")
def compiled(tmp_path_factory):
    folder = write_project(tmp_path_factory.mktemp("project"))
    assert run(folder) == "102 compiled"
    return folder


@pytest.fixture
def warm(compiled, tmp_path):
    """The compiled project, put back afterwards in the same place, since Numba keys on paths."""
    shutil.copytree(compiled, tmp_path / "saved")
    yield compiled
    shutil.rmtree(compiled)
    shutil.copytree(tmp_path / "saved", compiled)


def test_settings_can_be_made_without_importing_numba(cold):
    code = """
import sys, caller, pga
pga.minimize, pga.DE(), pga.ES(), pga.GA().suited_to(pga.Real(0, 1, size=3))
print("numba" in sys.modules)
"""
    assert run(cold, code) == "False"


def test_another_installation_of_the_same_source_loads_it_too(warm):
    (warm / "clone").mkdir()
    for name, code in FILES.items():
        (warm / "clone" / name).write_text(code)
    assert run(warm, "import sys; sys.path[0] = 'clone'" + REPORT) == "102 loaded"


def test_a_second_process_loads_what_the_first_compiled(warm):
    assert run(warm) == "102 loaded"
    assert not (warm / "__pycache__").exists()


@pytest.mark.parametrize(
    ("file", "old", "new", "answer"),
    [("callee.py", "2 * x", "3 * x", 103), ("constant.py", "100", "200", 202)],
)
def test_a_change_in_another_file_is_compiled_in(warm, file, old, new, answer):
    (warm / file).write_text(FILES[file].replace(old, new))
    assert run(warm) == f"{answer} compiled"


def test_a_damaged_cache_is_thrown_away(warm):
    (code,) = warm.glob("cache/**/*.nbc")
    code.write_bytes(code.read_bytes()[:100])
    assert run(warm) == "102 compiled"
    assert not code.exists()


def test_code_that_was_saved_for_other_types_is_not_used(warm):
    code = "from caller import answer\nprint(answer(0.25))"
    (for_integers,) = warm.glob("cache/**/*.nbc")
    assert run(warm, code) == "100.5"
    (for_floats,) = set(warm.glob("cache/**/*.nbc")) - {for_integers}
    shutil.copy(for_integers, for_floats)
    assert run(warm, code) == "100.5"


def test_an_unwritable_cache_folder_gives_way_to_a_temporary_one(cold):
    (cold / "cache").touch()  # a file in the way stops even root
    assert run(cold) == "102 compiled"
    assert list(cold.glob("tmp/pga-cache-*/**/*.nbc"))


def test_kernels_run_with_no_folder_to_cache_in(cold):
    (cold / "cache").touch()
    (cold / f"tmp/pga-cache-{os.getuid()}").touch()
    assert run(cold) == "102 compiled"
    assert not list(cold.glob("**/*.nbc"))


def test_kernels_run_on_a_full_disk(cold):
    no_room = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (0, 0))"
    assert run(cold, no_room + REPORT) == "102 compiled"
