"""Checks at the start that all ranks have the same pga, the same objective and the run's folder.

Every rank calls each check. Of the ranks that see the same paths on one host, only the first reads
the files.
"""

import hashlib
import inspect
import os
import socket
import sys
import time
from collections.abc import Callable, Hashable, Iterable, Iterator
from contextlib import suppress
from functools import cache, partial
from pathlib import Path

from pga.cluster.world import World, named_hosts
from pga.core.errors import InputError
from pga.core.version import VERSION
from pga.experiment.plan import Plan
from pga.io.progress_log import log
from pga.storage.files import RunFiles

_PACKAGE = Path(__file__).parents[1]
# Seconds that a network file system may take to show a new file to another host.
_VISIBLE_WITHIN = 5.0


def check_same_pga(world: World) -> None:
    """Refuse ranks whose pga has other source code than that of rank 0."""
    if not _may_differ(world):
        return
    own = _pga_identity() if _is_checker(_PACKAGE, world) else None
    first, host = world.bcast((own, socket.gethostname()))

    def compare() -> None:
        if own and own != first:
            raise InputError(
                f"pga {own}, in {_PACKAGE}, is not the pga {first} of rank 0 on {host}. "
                "Install the same on every host."
            )

    world.run_on_all(compare)


def check_same_objective(plan: Plan, world: World) -> None:
    """Refuse ranks on which a file of the objective differs from rank 0's file of that name."""
    if not _may_differ(world):
        return
    sources = [path for path in map(_path_of, plan.objective.caller.sources) if path]
    is_checker = _is_checker(tuple(sources), world)
    paths = dict(_objective_files(sources)) if is_checker else {}
    own = {name: _digest(path) for name, path in paths.items()}
    first = world.bcast(own)

    def compare() -> None:
        # Ranks may import different modules, so only what both have can be compared.
        for name in sorted(own.keys() & first.keys()):
            if own[name] != first[name]:
                raise InputError(
                    f"{paths[name]}: differs from what rank 0 has on "
                    f"{plan.layout.nodes[0]}. Give every host the same, or the result would be a "
                    "mixture."
                )

    world.run_on_all(compare)


def check_run_folder(plan: Plan, world: World, files: RunFiles, token: str) -> None:
    """Refuse ranks that write beside the run file, but do not share rank 0's folder.

    `token` is in the lease that rank 0 has written, which a folder of the same name would lack.
    Other ranks only earn a warning, since a relaunch could make them masters.
    """
    if not _may_differ(world):
        return
    folder, nodes = files.path.absolute().parent, plan.layout.nodes
    writes = world.rank in plan.placement.masters or bool(plan.experiment.problem.keep_best)
    fault = _folder_fault(files, token) if _is_checker((folder, writes), world) else None

    def refuse() -> None:
        if fault and writes:
            raise InputError(
                f"{folder}: {fault}. Rank 0 has the run file there on {nodes[0]}, and the other "
                "hosts write beside it. Put it on a file system that all share."
            )

    world.run_on_all(refuse)
    if hosts := [nodes[rank] for rank, each in enumerate(world.gather(fault)) if each]:
        log.warning(
            "Warning: %s is not shared with %s, so no island can ever move there.",
            folder,
            named_hosts(hosts),
        )


def _may_differ(world: World) -> bool:
    return world.size > 1 and not world.is_local


def _is_checker(key: Hashable, world: World) -> bool:
    """Tell whether this is the lowest of the ranks on its host that pass this key.

    If all ranks have one host and one key, there is nothing to compare, and none is.
    """
    firsts: dict[Hashable, int] = {}
    for rank, each in enumerate(world.gather((socket.gethostname(), key))):
        firsts.setdefault(each, rank)
    return world.rank in world.bcast(set(firsts.values()) if len(firsts) > 1 else set())


@cache
def _pga_identity() -> str:
    """Return the version with a digest of the source, since all commits of a version share it."""
    source = _joined(map(_digest, sorted(_PACKAGE.rglob("*.py"))))
    return f"{VERSION} ({source[:8]})"


def _path_of(source: Path | Callable[..., object]) -> Path | None:
    """Return the absolute path of a file, or of the file that defines a function, if one does."""
    if isinstance(source, Path):
        return source.absolute()
    with suppress(TypeError, OSError, ValueError):  # code that was typed in, or written in C
        while isinstance(source := inspect.unwrap(source), partial):
            source = source.func
        return Path(inspect.getfile(source if inspect.isroutine(source) else type(source)))
    return None


def _objective_files(sources: Iterable[Path]) -> Iterator[tuple[str, Path]]:
    """Name the sources, and the modules that have been imported from beside them."""
    for source in sources:
        yield source.name, source
        if source.suffix == ".py":
            yield from _imported_from(source.parent.resolve())


def _imported_from(folder: Path) -> Iterator[tuple[str, Path]]:
    """Name the Python files that have been imported from a folder, or from packages in it."""
    names = {path.stem for path in folder.glob("*")} - {"pga"}
    for name, module in list(sys.modules.items()):
        file = getattr(module, "__file__", None) if name.partition(".")[0] in names else None
        if isinstance(file, str) and file.endswith(".py") and Path(file).is_relative_to(folder):
            yield str(Path(file).relative_to(folder)), Path(file)


def _digest(path: Path) -> str:
    """Hash a file, or all in a folder. Returns "" for what cannot be read."""
    with suppress(OSError):
        if path.is_dir():
            inside = sorted(each for each in path.iterdir() if each.name != "__pycache__")
            return _joined(each.name + _digest(each) for each in inside)
        if path.is_file():  # and no pipe, which reading would empty
            with path.open("rb") as file:
                return hashlib.file_digest(file, "sha256").hexdigest()
    return ""


def _joined(digests: Iterable[str]) -> str:
    return hashlib.sha256(os.fsencode("/".join(digests))).hexdigest()


def _folder_fault(files: RunFiles, token: str) -> str | None:
    """Say why this rank cannot write beside rank 0's run file, if it cannot."""
    folder, deadline = files.path.parent, time.monotonic() + _VISIBLE_WITHIN
    while True:
        is_there = False
        with suppress(OSError):
            os.scandir(folder).close()  # which makes NFS forget that a name was missing
            is_there = True
            if token.encode() in files.lease.read_bytes():
                return None if os.access(folder, os.W_OK) else "cannot be written"
        if time.monotonic() > deadline:
            return "is another folder of that name" if is_there else "no such folder"
        time.sleep(_VISIBLE_WITHIN / 20)
