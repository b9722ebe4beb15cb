"""Compiled kernels that cost nothing until they are called.

Importing Numba takes a good part of a second, so `@kernel` only records the function. Kernels
release the GIL and never use fastmath: LLVM may vectorise them but not reorder their arithmetic,
so a result does not depend on the width of the processor's vectors.

A kernel must not use `:=`, which Numba 0.68 fails to type in a condition.
"""

import fcntl
import hashlib
import os
import pickle
import shutil
import tempfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache, cached_property, update_wrapper
from operator import attrgetter
from pathlib import Path
from typing import Any, TypeVar, cast

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(function: Function) -> Function:
    """Compile `function` when it is first called, from Python or from another kernel."""
    return cast(Function, Kernel(function, inline=False))


def no_alloc(function: Function) -> Function:
    """Mark a kernel that makes no array. It need not count references, so calls are quicker."""
    cast(Kernel, function).allocates = False
    return function


def inline(function: Function) -> Function:
    """A function that kernels merge into their loops. Called from Python, it runs as Python."""
    return cast(Function, Kernel(function, inline=True))


def instruction(definition: Callable[..., Any]) -> Any:
    """A machine instruction for kernels, defined as for `numba.extending.intrinsic`."""
    return _Instruction(definition, inline=True)


class Kernel:
    allocates = True

    def __init__(self, function: Callable[..., Any], inline: bool) -> None:
        update_wrapper(self, function)
        self.function = function
        self.inline = inline

    # Forwarded by a descriptor, which costs a third of what a method would on every call.
    __call__ = property(attrgetter("entry"))

    @cached_property
    def entry(self) -> Any:
        return self.function if self.inline else self.dispatcher

    @property
    def _numba_type_(self) -> Any:
        # Numba asks this of a global that it meets while it compiles another kernel.
        return self.dispatcher._numba_type_

    @cached_property
    def dispatcher(self) -> Any:
        import numba

        compiled = numba.njit(
            nogil=True,
            error_model="numpy",
            _nrt=self.allocates,
            forceinline=self.inline,
            # Wrappers take as long to compile as a small kernel does.
            no_cpython_wrapper=self.inline,
            no_cfunc_wrapper=True,
        )(self.function)
        if not self.inline and not numba.config.DISABLE_JIT and (root := _cache_root()):
            _cache_in(root / f"{self.function.__name__}-{self.digest}", compiled)
        return compiled

    @cached_property
    def digest(self) -> str:
        """Changes with this kernel's file, callees and constants; Numba watches only the first."""
        code = self.function.__code__
        used = [self.function.__globals__.get(name) for name in code.co_names]
        callees = [each.digest for each in used if isinstance(each, Kernel)]
        constants = [repr(each) for each in used if isinstance(each, int | float | tuple)]
        return _digest(_source(code.co_filename), *callees, *constants)


class _Instruction(Kernel):
    @cached_property
    def _numba_type_(self) -> Any:
        from numba.core.registry import cpu_target
        from numba.extending import intrinsic

        self.defined = intrinsic(self.function)
        cpu_target.typing_context.refresh()
        return cpu_target.typing_context.resolve_value_type(self.defined)


def _cache_in(folder: Path, dispatcher: Any) -> None:
    """Keep the machine code in `folder`, and let one process compile it while others wait."""
    import numba

    users_choice = numba.config.CACHE_DIR
    numba.config.CACHE_DIR = str(folder)
    try:
        dispatcher.enable_caching()
    except RuntimeError:  # Numba could not make its folder
        return
    finally:
        numba.config.CACHE_DIR = users_choice
    _load_without_registries(dispatcher._cache)
    numbas_own = dispatcher.compile

    def load_or_compile(signature: Any) -> Any:
        try:
            return numbas_own(signature)
        except (OSError, EOFError, pickle.UnpicklingError):
            # A full disk, or a file that a crash cut short. The next process starts afresh.
            dispatcher._cache.disable()
            shutil.rmtree(folder, ignore_errors=True)
            return numbas_own(signature)

    def take_turns(signature: Any) -> Any:
        ready = folder / f"{_digest(str(signature), dispatcher.stats.cache_path)}.ready"
        if ready.exists():
            return load_or_compile(signature)
        with _locked(folder / "lock"):
            entry_point = load_or_compile(signature)
        with suppress(OSError):
            ready.touch()
        return entry_point

    dispatcher.compile = take_turns


def _load_without_registries(cache: Any) -> None:
    """Machine code needs only Numba's runtime, not all that it takes to compile more.

    Importing that is half of a warm start-up. A kernel that has to be compiled still does.
    """
    from numba.core.runtime import rtsys

    def load_overload(signature: Any, context: Any) -> Any:
        rtsys.initialize(context)
        found = cache._load_overload(signature, context)
        # Where locks do not reach across nodes, two signatures may have been saved under one name.
        return found if found and found.signature.args == tuple(signature) else None

    if hasattr(cache, "_load_overload"):
        cache.load_overload = load_overload


@contextmanager
def _locked(path: Path) -> Iterator[None]:
    with ExitStack() as stack:
        # Some cluster file systems have no locks. Every process then compiles for itself.
        with suppress(OSError):
            fcntl.flock(stack.enter_context(path.open("a")), fcntl.LOCK_EX)
        yield


@cache
def _cache_root() -> Path | None:
    """A writable folder for this compiler and this type of processor, if there is one."""
    import numba
    from llvmlite import binding

    target = _digest(
        numba.__version__, binding.get_host_cpu_name(), binding.get_host_cpu_features().flatten()
    )
    home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")  # noqa: PTH111
    candidates = [Path(numba.config.CACHE_DIR or home) / "pga"]
    with suppress(OSError):  # a read-only container has no temporary folder
        candidates.append(Path(tempfile.gettempdir()) / f"pga-cache-{os.getuid()}")
    for base in candidates:
        with suppress(OSError):
            base.mkdir(mode=0o700, parents=True, exist_ok=True)
            # The cache holds machine code, so somebody else's folder is not to be trusted.
            if base.stat().st_uid == os.getuid():
                (base / target).mkdir(exist_ok=True)
                tempfile.TemporaryFile(dir=base / target).close()
                return base / target
    return None


@cache
def _source(path: str) -> str:
    return Path(path).read_text(encoding="utf-8")


def _digest(*texts: str) -> str:
    return hashlib.sha256("\0".join(texts).encode()).hexdigest()[:16]
