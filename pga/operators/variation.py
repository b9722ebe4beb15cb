"""The common base of crossovers and mutations."""

from typing import ClassVar

from pga.core.errors import InputError
from pga.core.formatting import listed
from pga.settings.base import Settings
from pga.spaces.space import Space


class Variation(Settings):
    """A crossover or mutation, which works on certain kinds of space."""

    #: The kinds of space that the operator works on.
    spaces: ClassVar[tuple[str, ...]] = ("real", "integer", "binary", "mixed")

    kind: str

    def check(self, space: Space) -> None:
        """Raise `InputError` if the operator does not work on this kind of space."""
        if space.kind not in self.spaces:
            raise InputError(
                f'"{self.kind}" works on {listed(self.spaces)} spaces, '
                f"but the space is {space.kind}."
            )
