"""`minimize` and `maximize`."""

import os
from collections.abc import Callable, Mapping, Sequence
from contextlib import closing
from datetime import timedelta
from pathlib import Path
from typing import Any, TypedDict, Unpack

from numpy.typing import ArrayLike

from pga.algorithms.algorithm import Algorithm
from pga.cluster.connect import open_world
from pga.core.errors import PAUSED_STATUS, InputError, InputFault, RunError, in_table, suggestion
from pga.experiment.checkpoint_settings import Checkpoint
from pga.experiment.experiment import Experiment
from pga.islands.migration import Migration
from pga.islands.stop import Stop
from pga.problems.objective import OnError
from pga.problems.problem import Problem
from pga.results.result import Result
from pga.runtime.execute import execute
from pga.runtime.progress.callback import Callback
from pga.runtime.startup import Output
from pga.scheduling.settings import Parallel
from pga.spaces.space import Space

SettingsDict = Mapping[str, Any]
FilePath = str | os.PathLike[str]
#: A function, its name, a built-in's name, or a program and its arguments.
ObjectiveLike = Callable[..., Any] | str | Sequence[FilePath]


class Options(TypedDict, total=False):
    """The keywords of `minimize`: the experiment file's keys and tables, and a few for the call."""

    seed: int | None
    islands: int | None
    initial: ArrayLike | FilePath | None
    algorithm: Algorithm | SettingsDict | str | Sequence[Algorithm | SettingsDict | str] | None
    migration: Migration | SettingsDict | None
    parallel: Parallel | SettingsDict | None
    stop: Stop | SettingsDict | None
    checkpoint: Checkpoint | SettingsDict | None
    # The keys of [problem].
    file: FilePath | None
    capacity: float | None
    column: str | None
    objectives: int | None
    #: One for each of several objectives, in place of the function's own.
    direction: Sequence[str] | None
    inequalities: Callable[..., Any] | str | int | None
    equalities: Callable[..., Any] | str | int | None
    tolerance: float | None
    vectorized: bool
    block: int | None
    noisy: bool
    on_error: OnError
    retries: int
    timeout: float | str | timedelta | None
    isolate: bool
    failure_limit: float
    # With a list of arguments as the objective, which is [problem]'s command.
    template: FilePath | None
    input: str | None
    result: SettingsDict | None
    files: Sequence[FilePath] | None
    environment: Mapping[str, str] | None
    scratch: FilePath | None
    keep_failed: int | None
    #: The run file to write, if any. With `resume`, one that exists is continued; with
    #: `overwrite`, it is replaced; with neither, it is an error.
    output: FilePath | None
    resume: bool
    overwrite: bool
    #: An mpi4py communicator whose ranks run together. Left out: all that were launched.
    comm: Any
    #: Called with a `Progress` after each generation of each island. Returning True ends the run.
    callback: Callback | None


def minimize(
    objective: ObjectiveLike, space: Space | SettingsDict | None = None, **options: Unpack[Options]
) -> Result:
    """Search `space` for the genome with the lowest value of `objective`.

    The same call works under `python` and under `mpiexec`, where every rank makes it and every
    rank gets the result. Raises `InputError` before any work if the settings cannot be used, and
    `RunError`, after writing `output`, if the run fails. A run that pauses returns with the status
    "paused", except that Ctrl-C and SIGTERM, once the checkpoint is written, end the script.
    """
    return _optimize(objective, space, "minimize", dict(options))


def maximize(
    objective: ObjectiveLike, space: Space | SettingsDict | None = None, **options: Unpack[Options]
) -> Result:
    """As `minimize`, for the highest value."""
    return _optimize(objective, space, "maximize", dict(options))


def _optimize(objective: Any, space: Any, direction: str, options: dict[str, Any]) -> Result:
    given = {key: value for key, value in options.items() if value is not None}
    output, callback = given.get("output"), given.get("callback")

    def describe() -> Experiment:
        _check_keywords(given)
        problem = {key: value for key, value in given.items() if key in Problem.model_fields}
        tables = {key: value for key, value in given.items() if key in Experiment.model_fields}
        is_command = isinstance(objective, list | tuple)
        problem = {
            "command" if is_command else "objective": objective,
            "direction": direction,
        } | problem
        tables |= {"problem": problem} | ({} if space is None else {"space": space})
        experiment = Experiment(**tables)
        with in_table("problem"):
            known = experiment.problem.known
        if known and known.direction == "maximize" != direction:
            raise InputError(f'"{objective}" is to be maximised. Call pga.maximize.', "objective")
        return experiment

    with closing(open_world(given.get("comm"))) as world:
        target = None
        if isinstance(output, str | os.PathLike):
            target = Output.of(Path(output), given.get("resume"), given.get("overwrite"))
        result = execute(describe, world, target, callback)
    # The run has its checkpoint, and now the script gets what the signal meant.
    if result.reason == "interrupt":
        raise KeyboardInterrupt
    if result.reason == "terminated":
        raise SystemExit(PAUSED_STATUS)
    if result.error:
        raise world.agreed(RunError(result.error))
    return result


def _check_keywords(given: dict[str, Any]) -> None:
    known = Options.__annotations__
    faults = [
        InputFault(key, f"unknown keyword. {suggestion(key, known)}")
        for key in given
        if key not in known
    ]
    if not isinstance(given.get("output", ""), str | os.PathLike):
        faults.append(InputFault("output", "must be a path."))
    if not callable(given.get("callback", print)):
        faults.append(InputFault("callback", "must be a function."))
    if isinstance(given.get("direction"), str):
        faults.append(
            InputFault(
                "direction", "is only for a list. One is set by calling minimize or maximize."
            )
        )
    if given.get("resume") and "output" not in given:
        faults.append(InputFault("resume", "needs an output file."))
    flags = [key for key in ("resume", "overwrite") if given.get(key) not in (None, True, False)]
    faults += [InputFault(key, "must be True or False.") for key in flags]
    if faults:
        raise InputError(faults)
