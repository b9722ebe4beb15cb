"""Compiling and caching kernels, on a small project of their own.

A project that is imported afresh has new dispatchers, which can only load from disk or compile.
So most tests need no process of their own.
"""

import importlib
import os
import shutil
import subprocess
import sys
import tempfile
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numba
import pytest

import pga
from pga.core.kernels import cache, kernel
from tests.support.full_disk import files_up_to
from tests.support.numba_changes import CHANGES

FILES = {
    "constant.py": "OFFSET = 100",
    "callee.py": "from pga.core.kernels.kernel import inline\n@inline\ndef scaled(x): return 2 * x",
    "caller.py": """
from callee import scaled
from constant import OFFSET
from pga.core.kernels.kernel import instruction, kernel, no_alloc

@instruction
def unchanged(typing_context, x):
    return x(x), lambda context, builder, signature, operands: operands[0]

@no_alloc
@kernel
def answer(x): return unchanged(scaled(x)) + OFFSET
""",
}
REPORT = """
from caller import answer
print(answer(1), "loaded" if answer.dispatcher.stats.cache_hits else "compiled")
"""


def write_project(folder):
    (folder / "tmp").mkdir(parents=True)
    for name, code in FILES.items():
        (folder / name).write_text(code)


def forget():
    """Drop all that a new process would not know."""
    for name in FILES:
        sys.modules.pop(Path(name).stem, None)
    for remembered in (cache._cache_root, cache.source_text, kernel._is_option):
        remembered.cache_clear()
    importlib.invalidate_caches()


@pytest.fixture
def project(tmp_path, monkeypatch):
    """A project whose kernel has not been compiled, with an empty cache of its own."""
    write_project(tmp_path)
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))
    monkeypatch.setenv("TMPDIR", str(tmp_path / "tmp"))
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "tmp"))
    monkeypatch.setattr(numba.config, "CACHE_DIR", "")
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.syspath_prepend(tmp_path)
    yield tmp_path
    forget()


def imported():
    forget()
    return importlib.import_module("caller").answer


def run(x=1):
    answer = imported()
    return f"{answer(x)} {'loaded' if answer.dispatcher.stats.cache_hits else 'compiled'}"


def run_in_a_process(folder, code=REPORT):
    environment = {name: value for name, value in os.environ.items() if "NUMBA" not in name}
    environment["PYTHONPATH"] = str(Path(pga.__file__).parents[1])
    done = subprocess.run(
        [sys.executable, "-Bc", code], cwd=folder, env=environment, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    return done.stdout.strip()


def edit(path, old, new):
    path.write_text(path.read_text().replace(old, new))


def test_settings_can_be_made_without_importing_numba(project):
    code = """
import sys, caller, pga
pga.minimize, pga.DE(), pga.ES(), pga.GA().suited_to(pga.Real(0, 1, size=3))
print("numba" in sys.modules)
"""
    assert run_in_a_process(project, code) == "False"


def test_a_second_process_loads_what_the_first_compiled(project):
    assert run() == "102 compiled"
    assert run_in_a_process(project) == "102 loaded"
    assert not (project / "__pycache__").exists()


def test_another_installation_of_the_same_source_loads_it_too(project, monkeypatch):
    assert run() == "102 compiled"
    write_project(project / "clone")
    monkeypatch.syspath_prepend(project / "clone")
    assert run() == "102 loaded"
    assert Path(sys.modules["caller"].__file__).parent.name == "clone"


@pytest.mark.parametrize(
    ("file", "old", "new", "answer"),
    [
        ("callee.py", "2 * x", "3 * x", 103),
        ("constant.py", "100", "200", 202),
        ("caller.py", "operands[0]", "builder.neg(operands[0])", 98),
    ],
)
def test_a_change_in_what_a_kernel_uses_is_compiled_in(project, file, old, new, answer):
    assert run() == "102 compiled"
    edit(project / file, old, new)
    assert run() == f"{answer} compiled"


def test_code_that_was_imported_before_an_edit_is_not_cached_as_the_new(project):
    answer = imported()
    edit(project / "callee.py", "2 * x", "3 * x")
    assert answer(1) == 102
    assert run() == "103 compiled"


def test_code_that_was_compiled_with_other_settings_is_not_used(project, monkeypatch):
    assert run() == "102 compiled"
    monkeypatch.setattr(numba.config, "BOUNDSCHECK", 1)
    assert run() == "102 compiled"


def test_a_damaged_cache_is_thrown_away(project):
    run()
    (code,) = project.glob("cache/**/*.nbc")
    code.write_bytes(code.read_bytes()[:100])
    assert run() == "102 compiled"
    assert not code.exists()


def test_code_that_was_saved_for_other_types_is_not_used(project):
    run()
    (for_integers,) = project.glob("cache/**/*.nbc")
    assert run(0.25) == "100.5 compiled"
    (for_floats,) = set(project.glob("cache/**/*.nbc")) - {for_integers}
    shutil.copy(for_integers, for_floats)
    assert run(0.25) == "100.5 compiled"


def test_an_unwritable_cache_folder_gives_way_to_a_temporary_one(project):
    (project / "cache").touch()  # a file in the way stops even root
    assert run() == "102 compiled"
    assert list(project.glob("tmp/pga-cache-*/**/*.nbc"))


def test_kernels_run_with_no_folder_to_cache_in(project):
    (project / "cache").touch()
    (project / f"tmp/pga-cache-{os.getuid()}").touch()
    assert run() == "102 compiled"
    assert not list(project.glob("**/*.nbc"))


@pytest.mark.parametrize("room", [0, 1000], ids=["for nothing", "for the source only"])
def test_kernels_run_on_a_full_disk(project, room):
    with files_up_to(room):
        outcome = run()
    assert outcome == "102 compiled"
    assert not list(project.glob("**/*.nbc"))


def test_the_installed_numba_has_the_private_parts_that_make_kernels_quick(project):
    """The fallbacks are silent, so this is what tells that a new release needs attention."""
    code = """
import sys, caller
caller.answer(1)
print("numba.np.linalg" in sys.modules, caller.answer.dispatcher.compile.__module__)
"""
    run()
    assert not hasattr(sys.modules["caller"].unchanged, "caller")
    assert len(kernel._options(inline=True, allocates=True)) == 6
    assert run_in_a_process(project, code) == f"False {cache.__name__}"


@pytest.mark.parametrize("change", CHANGES)
def test_kernels_are_cached_and_never_stale_when_numba_changes(project, monkeypatch, change):
    CHANGES[change](monkeypatch)
    assert [run(), run()] == ["102 compiled", "102 loaded"]
    edit(project / "callee.py", "2 * x", "3 * x")
    assert run() == "103 compiled"


@pytest.mark.slow
def test_a_run_has_the_same_bits_with_only_numbas_public_interface(tmp_path, monkeypatch):
    optimise = """
import pga
for algorithm, mode in [("de", "generational"), ("cmaes", "generational"), ("ga", "shared")]:
    options = {"algorithm": algorithm, "parallel": {"mode": mode}, "stop": {"generations": 9}}
    print(pga.minimize("rastrigin", {"size": 11}, seed=1, **options).fingerprint)
"""
    change = """
import pytest
from tests.support.full_disk import files_up_to
from tests.support.numba_changes import CHANGES
for name in ("no _cache", "no compile", "no rtsys", "no _numba_type_", "no cpu_target"):
    CHANGES[name](pytest.MonkeyPatch())
"""
    expected = run_in_a_process(tmp_path, optimise)
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    compiled, loaded = (run_in_a_process(tmp_path, change + optimise) for _ in range(2))
    assert compiled == loaded == expected
    assert list(tmp_path.glob("**/*.nbc"))


def test_threads_that_first_call_a_kernel_together_share_it_and_restore_numbas_setting(
    project, monkeypatch
):
    answer, together, copy_source = imported(), threading.Barrier(2), cache._with_source_in

    def first_call(_):
        together.wait(60)
        return answer.dispatcher

    monkeypatch.setattr(cache, "_with_source_in", lambda *a: time.sleep(0.05) or copy_source(*a))
    with ThreadPoolExecutor(2) as pool:
        one, other = pool.map(first_call, range(2))
    assert one is other is answer.dispatcher
    assert numba.config.CACHE_DIR == ""
