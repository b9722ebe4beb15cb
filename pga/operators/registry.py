"""The crossovers and mutations that an experiment can name."""

from typing import Annotated, TypeAlias

from pydantic import PlainValidator

from pga.operators.crossover import (
    SBX,
    Arithmetic,
    Crossover,
    CustomCrossover,
    NPoint,
    OnePoint,
    UniformCrossover,
)
from pga.operators.edge_recombination import EdgeRecombination
from pga.operators.mutation import BitFlip, CustomMutation, Gaussian, Mutation, Polynomial, Reset
from pga.operators.network.crossover import AlignedCrossover
from pga.operators.network.mutation import NetworkMutation
from pga.operators.permutation import OrderCrossover, Reordering
from pga.operators.rules.variation import RuleCrossover, RuleMutation
from pga.operators.subtrees import SubtreeCrossover, TreeMutation
from pga.settings.base import one_of

CROSSOVERS = (
    *(OnePoint, NPoint, UniformCrossover, Arithmetic, SBX),
    *(OrderCrossover, EdgeRecombination, SubtreeCrossover),
    *(AlignedCrossover, RuleCrossover, CustomCrossover),
)
MUTATIONS = (
    *(BitFlip, Gaussian, Reset, Polynomial),
    *(Reordering, TreeMutation, NetworkMutation, RuleMutation, CustomMutation),
)

AnyCrossover: TypeAlias = Annotated[
    Crossover, PlainValidator(one_of(*CROSSOVERS, custom=CustomCrossover.of))
]
AnyMutation: TypeAlias = Annotated[
    Mutation, PlainValidator(one_of(*MUTATIONS, custom=CustomMutation.of))
]
