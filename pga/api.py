"""Defines `minimize` and `maximize`, which run an experiment from Python."""

import inspect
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
    """The keywords of `minimize`: the experiment file's keys and tables, and a few for the call.

    A line here adds a keyword to the signature. For a key of [problem], docs/make_reference.py then
    writes its entry under Other Parameters in the docstring; any other needs one under Parameters.
    """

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
    # The keys of [problem] for an external program.
    template: FilePath | None
    input: str | None
    result: SettingsDict | None
    files: Sequence[FilePath] | None
    environment: Mapping[str, str] | None
    scratch: FilePath | None
    keep_failed: int | None
    # Not part of the experiment.
    output: FilePath | None
    resume: bool
    overwrite: bool
    comm: Any
    callback: Callback | None


def minimize(
    objective: ObjectiveLike, space: Space | SettingsDict | None = None, **options: Unpack[Options]
) -> Result:
    """Search `space` for the genome with the lowest value of `objective`.

    The same call works under `python` and under `mpiexec`, where every rank makes it and every
    rank gets the result. With `seed` and `islands` set, the result is by default the same on any
    number of ranks.

    Parameters
    ----------
    objective : function, str or list
        A function of one genome that returns a number; "file.py:function"; a built-in's name,
        such as "sphere"; or an external program and its arguments, as a list.
    space : Real, Integer, Binary, Permutation, Mixed, Tree or dict, optional
        The genomes to search. A built-in objective supplies its own space, and may need only
        {"size": 10}.
    seed : int ≥ 0, optional
        The seed of all random numbers. Left out: drawn at random, and given in `result.seed`.
    islands : int ≥ 1, optional
        The number of populations. Left out: the number of nodes in your own topology graph; or
        else one for each rank in generational mode, and a single island in the other modes. But
        with "auto", no `migration`, and a small budget or a program to evaluate: one island, as
        wide as the ranks.
    initial : list or path, optional
        Starting points, which go to the islands in turn: a list of genomes, or a CSV file.
    algorithm : Algorithm, str, dict or list, optional
        The algorithm, as in `pga.DE(population=40)`, "de" or {"kind": "de", "population": 40}.
        The islands take those of a list in turn. Left out: "auto", which chooses one from the
        space and the budget.
    migration : Migration or dict, optional
        How islands exchange individuals. Left out: on a ring, every 25 generations.
    parallel : Parallel or dict, optional
        How evaluations are scheduled on the ranks. Left out: generation by generation.
    stop : Stop or dict, optional
        When the run ends. Left out: after 1000 generations.
    checkpoint : Checkpoint or dict, optional
        How often `output` is written. Left out: every five minutes.
    direction : list of str, optional
        With several objectives, "minimize" or "maximize" for each. Left out: all have the
        direction of the function that is called.
    output : path, optional
        The run file to write, which `pga.load` reads. If it exists, `resume` or `overwrite` must
        be set. Left out: nothing is written, and the run cannot be resumed.
    resume : bool, default False
        Continue the run in `output`, if that file exists.
    overwrite : bool, default False
        Replace `output`, if that file exists.
    comm : mpi4py communicator, optional
        The ranks that share the run. Left out: all that were launched.
    callback : function, optional
        Called with a `Progress` after each generation of each island, on that island's master.
        Returning True ends the run.

    Other Parameters
    ----------------
    file : str, optional
        The data file of the built-in "tsp", "knapsack", "flow-shop", "job-shop" or
        "regression".
    capacity : float ≥ 0, optional
        The most weight that the built-in "knapsack" may pack. Left out: the capacity in its
        file.
    column : str, optional
        The heading of the column that the built-in "regression" predicts. Left out: "y" if
        the file has that column and no "z", and otherwise the last column.
    objectives : int ≥ 1, ≤ 32, optional
        The number of objectives, which is how many values the function returns before any
        constraints. Left out: as many as there are directions, or a built-in's usual
        number.
    inequalities : int or str or function, optional
        Constraints whose values must all be 0 or less. Give a function of the genome that
        returns them, or the number of such values that the objective returns after its own.
    equalities : int or str or function, optional
        Constraints whose values must all be 0, within `tolerance`. Give a function of the
        genome that returns them, or the number of such values that the objective returns
        after its own and any inequalities.
    tolerance : float ≥ 0, optional
        How far from 0 the value of an equality constraint may be. Left out: 1e-4.
    vectorized : bool, default False
        Whether the objective takes a matrix, with one genome in each row, and returns a
        value for each row.
    block : int ≥ 1, optional
        The most rows in one call of a vectorised objective. Left out: an island's whole
        generation, which one rank then evaluates. pga never chooses it, because the last
        bits of a matrix product depend on the number of rows.
    noisy : bool, default False
        Whether the same genome can get different values. If so, an offspring that equals
        its parent is evaluated again. A function that takes `rng` always counts as noisy.
    on_error : {"auto", "stop", "worst"}, default "auto"
        How a failed evaluation is handled. "stop" ends the run, and "worst" ranks the
        genome last. "auto" ranks it last if its value is NaN or infinite, and ends the run
        at any other failure.
    retries : int ≥ 0, default 0
        How many more times a failed evaluation is tried. One that returned NaN or an
        infinity is never tried again.
    timeout : duration, optional
        The time limit of one evaluation. One that takes longer is killed, and counts as
        failed. Setting this implies `isolate`.
    isolate : bool, default False
        Whether to evaluate in a child process, so that a crash fails one evaluation and not
        the whole job.
    failure_limit : float ≥ 0, ≤ 1, default 0.95
        The largest share of evaluations that may fail before the run does. Each island
        checks it after every stretch of at least 100 evaluations. 1 turns the check off.
    template : str, optional
        A template of the program's input file, with placeholders such as `{x0}` for the
        genes. Left out: the input file holds the genome as JSON.
    input : str, optional
        The name of the program's input file in the scratch folder. Left out: the template's
        name without a final ".template", or "input.json" if there is no template.
    result : dict, optional
        Where to find the objective's value in the program's output. Left out: the last
        number on standard output.
    files : list, optional
        Files and folders that the program needs, which are copied into each scratch folder.
    environment : dict, optional
        Environment variables to set for the program, besides those that it inherits.
    scratch : str, optional
        The folder in which the program's scratch folders are made. Left out: the node's
        folder for temporary files.
    keep_failed : int ≥ 0, optional
        How many scratch folders of the program's failed evaluations are kept for
        inspection. Left out: 10.

    Returns
    -------
    Result
        The best genome `x`, its `fitness`, and the run's history and statistics. A run that was
        paused returns too, with the `status` "paused".

    Raises
    ------
    InputError
        Before any work, if the arguments cannot be used.
    RunError
        If the run fails. `output` is written first.
    KeyboardInterrupt, SystemExit
        After Ctrl-C and SIGTERM respectively, once the checkpoint is written.

    Notes
    -----
    A keyword that is None counts as left out. The Other Parameters are the keys of [problem] in
    an experiment file; those from `template` on apply only to an external program. A duration is
    a number of seconds, a `timedelta`, or text such as "90s" or "1h30m".

    Examples
    --------
    >>> import pga
    >>> result = pga.minimize(
    ...     lambda x: ((x - 1) ** 2).sum(),
    ...     pga.Real(-5, 5, size=3),
    ...     algorithm="cmaes",
    ...     stop={"target": 1e-9},
    ...     seed=1,
    ... )
    >>> result.reason
    'target'
    >>> result.x.round(2).tolist()
    [1.0, 1.0, 1.0]
    """
    return _optimize(objective, space, "minimize", dict(options))


def maximize(
    objective: ObjectiveLike, space: Space | SettingsDict | None = None, **options: Unpack[Options]
) -> Result:
    """Search `space` for the genome with the highest value of `objective`.

    In all other respects it is the same as `minimize`.

    Examples
    --------
    >>> import pga
    >>> result = pga.maximize(
    ...     lambda x: 10 - (x**2).sum(),
    ...     pga.Real(-5, 5, size=3),
    ...     algorithm="cmaes",
    ...     stop={"target": 9.999},
    ...     seed=1,
    ... )
    >>> round(result.fitness, 2)
    10.0
    """
    return _optimize(objective, space, "maximize", dict(options))


def _complete_help() -> None:
    """Show each keyword in both signatures, and copy `minimize`'s sections to `maximize`.

    The functions really take `**options`, so that a misspelt keyword gets a suggestion.
    """
    parameter = inspect.Parameter
    defaults = {"resume": False, "overwrite": False}
    defaults |= {key: field.default for key, field in Problem.model_fields.items()}
    parameters = [
        parameter("objective", parameter.POSITIONAL_OR_KEYWORD),
        parameter("space", parameter.POSITIONAL_OR_KEYWORD, default=None),
        *(
            parameter(key, parameter.KEYWORD_ONLY, default=defaults.get(key))
            for key in Options.__annotations__
        ),
    ]
    for function in (minimize, maximize):
        vars(function)["__signature__"] = inspect.Signature(parameters, return_annotation=Result)
    if (text := minimize.__doc__) and maximize.__doc__:  # python -OO removes docstrings
        sections = text[text.index("Parameters") : text.index("Examples")]
        maximize.__doc__ = maximize.__doc__.replace("Examples", sections + "Examples")


_complete_help()


def _optimize(objective: Any, space: Any, direction: str, options: dict[str, Any]) -> Result:
    """Build the experiment from the arguments, run it on all ranks, and raise if it failed."""
    given = {key: value for key, value in options.items() if value is not None}
    output, callback = given.get("output"), given.get("callback")

    def build_experiment() -> Experiment:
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
        result = execute(build_experiment, world, target, callback)
    # The checkpoint is written, so the signal can now have its usual effect on the script.
    if result.reason == "interrupt":
        raise KeyboardInterrupt
    if result.reason == "terminated":
        raise SystemExit(PAUSED_STATUS)
    if result.error:
        raise world.agreed(RunError(result.error))
    return result


def _check_keywords(given: dict[str, Any]) -> None:
    """Refuse unknown keywords, and wrong values of those that no settings class validates."""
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
