"""Finding what a function uses that needs threads, since a forked child has none of them.

A thread alone is no hazard: a Jupyter kernel and NumPy's BLAS have several that an objective never
waits for. So the search starts at the function, and follows the names in the user's code.

No test before the fork can find every hazard: threads do not tell whose they are, and a trial
evaluation would be paid for and cover one genome. A child that does hang is recognised by
`waits_for_absent_thread`, in `linux.py`.
"""

import inspect
import os
import site
import sys
import sysconfig
import threading
from collections.abc import Iterable, Iterator
from functools import partial
from itertools import islice
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any

_LIBRARY_FOLDERS = (
    sysconfig.get_path("stdlib"),
    site.getusersitepackages(),
    *site.getsitepackages(),
)
# Long collections hold data of one kind, so their first items tell enough.
_MOST_ITEMS = 100
_FIRST_PID = os.getpid()


def is_forked() -> bool:
    """Tell whether this process is itself a forked child, such as one of `workers`."""
    return os.getpid() != _FIRST_PID


def fork_hazard(functions: Iterable[object]) -> str | None:
    """Name something that `functions` use and that would hang in a forked child, if any."""
    has_jax = bool(getattr(sys.modules.get("jax._src.xla_bridge"), "_backends", None))
    if not has_jax and threading.active_count() == 1 and not is_forked():
        return None
    for each in _reachable(functions):
        if has_jax and _package_of(each) in ("jax", "jaxlib"):
            return "JAX"
        if _is_running_pool(each):
            return f"a {_package_of(each)} {type(each).__name__}"
    return None


def uses_numba_openmp(functions: Iterable[object]) -> bool:
    """Tell whether `functions` use a parallel Numba function, after Numba has started OpenMP.

    Numba then ends any direct child of this process that calls it, but no later descendant.
    """
    if getattr(sys.modules.get("numba.np.ufunc.parallel"), "_threading_layer", None) != "omp":
        return False
    options = (_attributes(each).get("targetoptions") for each in _reachable(functions))
    return any(type(each) is dict and each.get("parallel") for each in options)


def _package_of(thing: object) -> str:
    owner = thing if type(thing) in (FunctionType, type) else type(thing)
    name = thing.__name__ if type(thing) is ModuleType else owner.__module__
    return str(name).partition(".")[0].replace("concurrent", "concurrent.futures")


def _is_running_pool(thing: object) -> bool:
    """Recognise a pool or an executor whose threads have been started."""
    if not hasattr(type(thing), "map"):
        return False
    parts = [_items(each) or [each] for each in _attributes(thing).values()]
    return any(
        issubclass(type(each), threading.Thread) and (each.is_alive() or is_forked())
        for part in parts
        for each in part
    )


def _reachable(roots: Iterable[object]) -> Iterator[object]:
    """Yield the objects that `roots` may use, without running any of their code.

    Of the user's own modules, classes and objects, only attributes that the code names count. A
    library's code is not searched.
    """
    waiting, seen, names = list(roots), dict[int, object](), set[str]()
    namespaces: list[dict[str, Any]] = []
    while waiting:
        thing = waiting.pop()
        if id(thing) not in seen:
            seen[id(thing)] = thing
            yield thing
            waiting += _held_by(thing, names, namespaces)
        if not waiting:
            named = (space[name] for space in namespaces for name in names.intersection(space))
            waiting = [each for each in named if id(each) not in seen]


def _held_by(thing: Any, names: set[str], namespaces: list[dict[str, Any]]) -> list[object]:
    """List what `thing` holds. Add the names in its code, and namespaces to look those up in."""
    kind = type(thing)
    if kind is FunctionType:
        held = [*(thing.__defaults__ or ()), thing.__kwdefaults__, vars(thing).get("__wrapped__")]
        held += _closure_of(thing)
        if _is_users(thing.__globals__):
            names.update(own := _names_in(thing.__code__))
            held += [thing.__globals__.get(name, sys.modules.get(name)) for name in own]
        return held
    if kind is MethodType:
        if not _is_users_class(type(thing.__self__)):
            return [thing.__func__, thing.__self__]
        namespaces += [_attributes(thing.__self__), *_namespaces_of(type(thing.__self__))]
        return [thing.__func__]
    if issubclass(kind, partial):
        return [thing.func, thing.args, thing.keywords]
    if kind in (staticmethod, classmethod, property):
        return [thing.fget if kind is property else thing.__func__]
    if issubclass(kind, ModuleType):
        namespaces += [vars(thing)] if _is_users(vars(thing)) else []
        return []
    if issubclass(kind, type):
        namespaces += _namespaces_of(thing)
        return [each.get("__init__") for each in _namespaces_of(thing)]
    if _is_users_class(kind):
        namespaces += (spaces := [_attributes(thing), *_namespaces_of(kind)])
        return [*_items(thing), *(each.get("__call__") for each in spaces)]
    if compiled := _attributes(thing).get("py_func"):  # and not all of Numba, which it holds too
        return [compiled]
    return [*_items(thing), *_attributes(thing).values()]


def _namespaces_of(kind: type) -> list[dict[str, Any]]:
    return [dict(vars(each)) for each in kind.__mro__ if _is_users_class(each)]


def _closure_of(function: FunctionType) -> Iterator[object]:
    for cell in function.__closure__ or ():
        try:
            yield cell.cell_contents
        except ValueError:  # the variable has no value yet
            continue


def _names_in(code: CodeType) -> set[str]:
    return set(code.co_names).union(*map(_names_in, filter(inspect.iscode, code.co_consts)))


def _items(thing: Any) -> list[Any]:
    if issubclass(type(thing), dict):
        return list(islice(dict.values(thing), _MOST_ITEMS))
    return list(islice(thing, _MOST_ITEMS)) if issubclass(type(thing), list | tuple | set) else []


def _attributes(thing: object) -> dict[str, Any]:
    try:
        return dict(object.__getattribute__(thing, "__dict__"))
    except (AttributeError, TypeError):
        return {}


def _is_users_class(kind: type) -> bool:
    module = sys.modules.get(str(kind.__module__))
    return module is not None and _is_users(vars(module))


def _is_users(module: dict[str, Any]) -> bool:
    """Tell from a module's variables whether it is the user's own, and not an installed one."""
    file = module.get("__file__")
    return module.get("__name__") == "__main__" or not (
        file is None or str(file).startswith(_LIBRARY_FOLDERS)
    )
