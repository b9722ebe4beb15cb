"""The spaces that an experiment can name."""

from typing import Annotated, TypeAlias

from pydantic import PlainValidator

from pga.core.settings import one_of
from pga.spaces.box import Binary, Integer, Real
from pga.spaces.space import Space

SPACES = (Real, Integer, Binary)
AnySpace: TypeAlias = Annotated[Space, PlainValidator(one_of(*SPACES, default="real"))]
KINDS = ("real", "integer", "binary")
