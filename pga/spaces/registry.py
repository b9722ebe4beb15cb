"""The spaces that an experiment can name."""

from typing import Annotated, TypeAlias

from pydantic import PlainValidator

from pga.settings.base import one_of
from pga.spaces.box import Binary, Integer, Real
from pga.spaces.mixed import Mixed
from pga.spaces.network.space import Network
from pga.spaces.permutation import Permutation
from pga.spaces.rules.space import Rules
from pga.spaces.space import Space
from pga.spaces.tree import Tree

SPACES = (Real, Integer, Binary, Permutation, Mixed, Tree, Network, Rules)
space_from = one_of(*SPACES, default="real")
AnySpace: TypeAlias = Annotated[Space, PlainValidator(space_from)]
KINDS = ("real", "integer", "binary", "permutation", "mixed", "tree", "network", "rules")
