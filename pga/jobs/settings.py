"""The options of `pga job`, and their validation."""

import re
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, model_validator

from pga.core.errors import InputError
from pga.settings.base import Settings
from pga.settings.types import Count, Duration, Flag, Whole, shown


def _plain_word(text: str) -> str:
    # Schedulers each read quotes in a directive in their own way, so nothing may need them.
    if not re.fullmatch(r"\w[\w.@+,:/-]*", text, re.ASCII):
        raise InputError(f"may hold only letters, digits and _ . @ + , : / -, not {shown(text)}.")
    return text


Word = Annotated[str, AfterValidator(_plain_word)]


class JobSettings(Settings):
    """The scheduler, resources and set-up that a job script asks for."""

    scheduler: Literal["slurm", "pbs", "torque", "local"]
    ranks: Count
    walltime: Duration
    nodes: Count | None = None
    account: Word | None = None
    queue: Word | None = None
    name: Word | None = None
    launcher: Literal["srun", "mpirun", "mpiexec"] | None = None
    mpi: Word | None = None
    setup: tuple[str, ...] = ()
    max_restarts: Whole = 20
    portable: Flag = False
    is_study: Flag = False
    threads: Count = 1
    gpus: Count | None = None
    array: Count | None = None

    @classmethod
    def from_options(cls, options: dict[str, Any]) -> Self:
        """Build the settings from command-line options. Errors name the flags, not the keys."""
        try:
            return cls(**{key: value for key, value in options.items() if value is not None})
        except InputError as error:
            flags = (f._replace(key=f"--{f.key.replace('_', '-')}") for f in error.faults)
            raise InputError(flags) from None

    @model_validator(mode="after")
    def _check_consistency(self) -> Self:
        """Refuse options that contradict each other or the scheduler."""
        if self.scheduler == "local":
            for key in ("nodes", "account", "queue", "name", "launcher", "mpi", "array"):
                if getattr(self, key) is not None:
                    raise InputError("has no effect on a local script.", key)
        elif self.walltime < 60:
            raise InputError("must be at least a minute. Give a unit, as in 24h.", "walltime")
        if self.array and not self.is_study:
            raise InputError("is for a study, whose runs are independent.", "array")
        if self.array == 1:
            raise InputError("must be at least 2.", "array")
        if self.launcher == "srun" and self.scheduler != "slurm":
            raise InputError("srun is Slurm's.", "launcher")
        if self.mpi and self.launcher_name != "srun":
            raise InputError("is an option of srun.", "mpi")
        if self.scheduler == "torque" and self.threads > 1 and self.nodes != 1:
            raise InputError(
                "must be 1 with parallel.threads: on Torque, mpiexec takes every core for a place "
                "of a rank, and would fill only the first nodes.",
                "nodes",
            )
        if self.ranks % (self.nodes or 1):
            raise InputError(f"{self.ranks} ranks do not fill {self.nodes} nodes evenly.", "nodes")
        return self

    @property
    def launcher_name(self) -> str:
        """The launcher that was given, or else the scheduler's default."""
        return self.launcher or ("srun" if self.scheduler == "slurm" else "mpiexec")
