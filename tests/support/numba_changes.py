"""Simulates releases of Numba whose private parts have changed.

Only pga sees each change, so Numba goes on working, as it would in such a release.
"""

import sys
from types import ModuleType

import numba
import numba.core.runtime
from numba.core.caching import FunctionCache
from numba.core.registry import CPUDispatcher, cpu_target

from pga.core.kernels.kernel import Kernel

MISSING = object()
PRIVATE_OPTIONS = {"_nrt", "forceinline", "no_cfunc_wrapper", "no_cpython_wrapper"}


def show_pga(patch, owner, name, value=MISSING):
    """Make pga find `value`, or nothing, under `name` in a module or in a class's instances."""
    cls = type("Module", (type(owner),), {}) if isinstance(owner, ModuleType) else owner
    usual = cls.__getattribute__

    def look_up(self, asked):
        caller = sys._getframe(1)
        while caller.f_globals is globals():  # another change of the same owner
            caller = caller.f_back
        if asked != name or not caller.f_globals.get("__name__", "").startswith("pga."):
            return usual(self, asked)
        if value is MISSING:
            raise AttributeError(name)
        return value

    patch.setattr(cls, "__getattribute__", look_up)
    if cls is not owner:
        patch.setattr(owner, "__class__", cls)


def refuse_options(patch, names):
    usual = numba.njit

    def njit(*arguments, **options):
        assert names.isdisjoint(options)
        return usual(*arguments, **options)

    show_pga(patch, numba, "njit", njit)


def without_option(name):
    def change(patch):
        others = type("Options", (), dict.fromkeys(PRIVATE_OPTIONS - {name}))
        show_pga(patch, type(cpu_target), "options", others)
        refuse_options(patch, {name})

    return change


def without_target(patch):
    show_pga(patch, numba.core.registry, "cpu_target")
    refuse_options(patch, PRIVATE_OPTIONS)


def with_other_compile(patch):
    """Numba passes `compile` one more argument."""
    usual = CPUDispatcher.compile
    patch.setattr(CPUDispatcher, "compile", lambda self, types, *, why: usual(self, types))
    usual_look_up = CPUDispatcher.__getattribute__

    def look_up(self, name):
        found = usual_look_up(self, name)
        if name == "compile" and sys._getframe(1).f_globals["__name__"].startswith("numba."):
            return lambda types: found(types, why="call")
        return found

    patch.setattr(CPUDispatcher, "__getattribute__", look_up)


def shown(owner, name, value=MISSING):
    return lambda patch: show_pga(patch, owner, name, value)


def takes_other_arguments(*, unheard_of):
    raise NotImplementedError


RUNTIME, TYPING = type(numba.core.runtime.rtsys), type(cpu_target.typing_context)

# Each takes a `pytest.MonkeyPatch`.
CHANGES = {
    "no _cache": shown(CPUDispatcher, "_cache"),
    "no load_overload": shown(FunctionCache, "load_overload"),
    "no _load_overload": shown(FunctionCache, "_load_overload"),
    "other _load_overload": shown(FunctionCache, "_load_overload", takes_other_arguments),
    "no rtsys": shown(numba.core.runtime, "rtsys"),
    "other rtsys": shown(RUNTIME, "initialize", takes_other_arguments),
    "no compile": shown(CPUDispatcher, "compile"),
    "other compile": with_other_compile,
    "no _numba_type_": lambda patch: patch.delattr(Kernel, "_numba_type_"),
    "no cpu_target": without_target,
    "other typing": shown(TYPING, "resolve_value_type", takes_other_arguments),
    **{f"no {name}": without_option(name) for name in sorted(PRIVATE_OPTIONS)},
}
