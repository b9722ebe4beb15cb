"""Store a specimen of the present format for each recipe that has none yet.

    python -m tests.specimens.make [NAME ...]

A specimen is a folder with a paused run and its journal, the same run once it has finished, and
what both gave when they were made. One that a release has included is never made again.
"""

import argparse
import hashlib
import json
import shutil
import sys
import tempfile
import tomllib
from pathlib import Path

import numpy as np

import pga
from pga.settings.references import import_reference
from pga.storage.journal import read_records
from pga.storage.run_file import FORMAT_VERSION
from tests.specimens.recipes import COMMON, FILES, RECIPES
from tests.support.ranks import ROOT

DATA = ROOT / "tests/data"
# The first of these calls that leaves a generation incomplete pauses the run.
_PAUSES = range(90, 110)


def make(name, folder):
    """Make a recipe's specimen as `folder`, which must not exist."""
    with tempfile.TemporaryDirectory() as scratch:
        for pause_at in _PAUSES:
            paused = Path(scratch, str(pause_at), name)
            if _pause_with_a_journal(RECIPES[name], paused, pause_at):
                break
        else:
            raise RuntimeError(f"{name}: no pause has left a journal.")
        (paused / "run.h5.previous").unlink()
        resumed = shutil.copytree(paused, Path(scratch, "resumed"))
        expected = {"arithmetic": arithmetic(), "paused": contents(paused / "run.h5")}
        resume(resumed)
        expected["finished"] = contents(resumed / "run.h5")
        shutil.copy(resumed / "run.h5", paused / "finished.h5")
        (paused / "expected.json").write_text(json.dumps(expected, indent=1) + "\n")
        shutil.copytree(paused, folder, ignore=shutil.ignore_patterns("__pycache__"))


def resume(folder):
    """Finish a specimen's paused run. Returns how often that called the objective."""
    before = (model := _model_in(folder)).calls
    pga.run(folder / "run.toml", resume=True)
    return model.calls - before


def contents(path):
    """Describe a stored run by what every later release must read from it."""
    result, table = pga.load(path), pga.load_evaluations(path)
    columns = (table[name] for name in ("island", "generation", "slot", "violation", "x"))
    fitness = np.nan_to_num(table["fitness"])
    digest = hashlib.sha256(b"".join(each.tobytes() for each in (*columns, fitness)))
    frame = result.to_dataframe()
    return {
        **{key: getattr(result, key) for key in ("status", "evaluations", "failed", "fingerprint")},
        "rows": len(table),
        "table": digest.hexdigest(),
        "filled": {name: int(cells) for name, cells in frame.count().items()},
    }


def arithmetic():
    """Hash results whose last bits differ between processors and between numerical libraries."""
    matrix = np.sin(np.arange(1.0, 1601).reshape(40, 40) ** 1.5)
    square = matrix @ matrix.T
    results = [square, np.exp(matrix), np.log(square.diagonal()), np.linalg.solve(square, matrix)]
    results += [*np.linalg.eigh(square), np.random.default_rng(1).normal(size=9)]
    return hashlib.sha256(b"".join(each.tobytes() for each in results)).hexdigest()[:16]


def _pause_with_a_journal(recipe, folder, pause_at):
    folder.mkdir(parents=True)
    shutil.copy(Path(__file__).with_name("specimen.py"), folder)
    for name, text in FILES.items():
        if name in recipe:
            (folder / name).write_text(text)
    own = tomllib.loads(recipe)
    common = [line for line in COMMON.strip().splitlines() if not _is_set(line, own)]
    lines = [*common, *map(str.strip, recipe.strip().splitlines())]
    (folder / "run.toml").write_text("\n".join(lines) + "\n")
    _model_in(folder).pause_at = pause_at
    if (status := pga.run(folder / "run.toml").status) != "paused":
        raise RuntimeError(f"{folder.name}: has {status} before call {pause_at}.")
    # A pause is checkpoint 1, so these records are those that it does not count.
    return any(read_records(folder / "run.h5.journal", since=1))


def _is_set(line, tables):
    """Tell whether `tables` have the dotted key that a line of TOML sets."""
    *outer, key = line.partition(" = ")[0].split(".")
    return key in (tables.get(outer[0], {}) if outer else tables)


def _model_in(folder):
    """Import a specimen's objectives as its run will."""
    return sys.modules[import_reference(f"{folder / 'specimen.py'}:bowl").__module__]


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("names", nargs="*", metavar="NAME", help=", ".join(RECIPES))
    parser.add_argument("--into", type=Path, default=DATA / f"format-{FORMAT_VERSION}")
    options = parser.parse_args()
    for name in options.names or RECIPES:
        if name not in RECIPES:
            parser.error(f"there is no recipe {name}.")
        if not (folder := options.into / name).exists():
            make(name, folder)
            print(f"Made {folder}.", flush=True)


if __name__ == "__main__":
    main()
