"""The portfolios that "auto" chooses for real genes and one objective.

The model search runs alone while evaluations are few. The other members then join it, and it leaves
once its fits would cost more time than they save. With constraints or residuals, SQP takes the
place of BFGS, and has most of the first evaluations. docs/algorithms.md has the rules as a table.
"""

import math
from typing import Any, NamedTuple, cast

from pga.algorithms.algorithm import Algorithm
from pga.algorithms.auto.profile import ProblemProfile
from pga.algorithms.continuous.cmaes import CMAES, FULL_UP_TO, usual_offspring
from pga.algorithms.continuous.de import DE
from pga.algorithms.local.coordinate import CoordinateSearch
from pga.algorithms.local.quasi_newton import QuasiNewton
from pga.algorithms.local.sqp import MOST_GENES, SQP, TRIALS_A_SEARCH
from pga.algorithms.model.search import ModelCMAES
from pga.algorithms.portfolio import Portfolio
from pga.spaces.box import Box

# To converge, a large CMA-ES needs about this many generations for each gene, and DE this many
# evaluations for each gene. A portfolio leaves out a member that the budget is too small for.
_LARGE_GENERATIONS, _DE_EVALUATIONS = 35, 1000
# The large CMA-ES has at most this many times the usual λ, and gets about this share of the budget.
_LARGEST, _LARGE_SHARE = 15, 0.55
# Islands divide the work if each has this many evaluations a gene. With fewer, only the model
# search gets anywhere. Their large CMA-ES are sized for these numbers of generations for each gene.
_ROLE_EVALUATIONS, _ROLE_GENERATIONS = 100, (20, 10, 35, 14)
# The model search runs alone for this many evaluations, or generations, for each gene.
_MODEL_EVALUATIONS, _MODEL_GENERATIONS = 300, 10
# With this many evaluations for each gene, or in all, the other members do as well without it.
_AMPLE_EVALUATIONS, _AMPLE_IN_ALL = 5000, 50_000
# Where evaluations may be cheap, it runs alone for at most this many divided by the genes.
_TRIAL = 30_000
# Beyond the first number of genes the model cannot hold a whole quadratic, so it does not run
# alone. Beyond the second it runs only from a starting point.
_MODEL_ALONE_UP_TO, _MODEL_UP_TO = 40, 100
# A model search of at least twice this width, or 12 for each gene, is split in two.
_NARROW_MODEL = 64
# Up to this many starting points on an island get a search each. Of more, only the best does.
_FEW_STARTS = 4
# SQP has the first share for this many gradients, or generations, and then the second.
_SQP_GRADIENTS, _SQP_GENERATIONS, _SQP_SHARES = 20, 12, (16.0, 3.0)
# It runs at most this many searches side by side.
_MOST_SEARCHES = 16


class Member(NamedTuple):
    """An algorithm with its entries of a portfolio's `shares`, `after` and `until`."""

    algorithm: Algorithm
    share: float
    after: int = 0
    until: int = 0


class PortfolioChoice:
    """Sizes the members for an island's budget and, if the user gave one, its `width`."""

    def __init__(self, profile: ProblemProfile, width: int | None) -> None:
        self.profile, self.width = profile, width
        self.space = cast(Box, profile.space)
        self.genes, self.budget = len(self.space.free), profile.budget or math.inf
        self.usual = usual_offspring(self.genes)
        self.affords_de = self.budget >= _DE_EVALUATIONS * self.genes
        self.small = self._filling(self.usual * (2 if self.affords_de else 1))

    def portfolios(self) -> list[Portfolio]:
        """Return the portfolios that are assigned to the islands in turn.

        Islands that can each afford all the members run them all. Others divide them up.
        """
        is_divided = self.profile.islands > 1 and self._large_offspring() < _LARGEST * self.usual
        roles = self._roles()[: self.profile.islands] if is_divided else [self._all_members()]
        return [self._portfolio(self._sqp_first(self._with_starts(members))) for members in roles]

    def _all_members(self) -> list[Member]:
        if (offspring := self._large_offspring()) >= 2 * self.small:
            members = [self._quick(0.8), self._large(offspring)]
        else:
            members = [Member(self._cmaes(population=self.small, restarts="bipop"), 4.0)]
        return self._after_model([*members, *self._de(), *self._local()], self.model_width())

    def _roles(self) -> list[list[Member]]:
        """Return the members of islands that divide the work, with the most useful role first.

        One island that spends its whole budget on one kind of search gets further than several
        that each spend a part on it.
        """
        general = [self._quick(1.5), *self._de(), *self._local()]
        first = self._after_model(general, self.model_width())
        if self.budget < _ROLE_EVALUATIONS * self.genes or not self._local():
            return [first]
        # A local search cannot fill a width on its own.
        filler = [self._quick(0.01)] if self.width else []
        bfgs, coordinate = ([member, *filler] for member in self._local())
        wide_model = self._after_model(general, self._filling(4 * self.genes))
        large, largest, smallest, larger = (
            [self._large(max(int(self.budget / (generations * self.genes)), self.usual))]
            for generations in _ROLE_GENERATIONS
        )
        roles = [first, large, coordinate, largest, bfgs, smallest, larger, wide_model]
        # Further islands repeat the roles in which another random start helps.
        return [*roles, large, largest, coordinate, smallest, bfgs, larger, large, largest]

    def _after_model(self, members: list[Member], width: int) -> list[Member]:
        """Put the model search before these members, if evaluations are few or costly."""
        head_start, share = self._model_turn()
        if not head_start or self.genes > _MODEL_UP_TO:
            return members
        # A very wide search follows a curved valley slowly, so a narrower one runs beside it.
        narrow = max(_NARROW_MODEL, 6 * self.genes)
        widths = [narrow, width - narrow] if width >= 2 * narrow else [width]
        until = 2 * head_start
        models = [Member(ModelCMAES(population=w), share * w / width, until=until) for w in widths]
        after = head_start if self.genes <= _MODEL_ALONE_UP_TO else 0
        return [*models, *(member._replace(after=after) for member in members)]

    def _model_turn(self) -> tuple[int, float]:
        """Return the evaluations for which the model search runs alone, and its share after them.

        The evaluations are 0 where its fits would cost more time than they are likely to save.
        """
        genes, profile = self.genes, self.profile
        filled = _MODEL_GENERATIONS * genes * (self.width or 0)
        head_start = max(_MODEL_EVALUATIONS * genes, filled)
        if profile.cost == "costly":
            return head_start, 2.0
        if profile.budget is not None:
            ample = max(min(_AMPLE_EVALUATIONS * genes, _AMPLE_IN_ALL), 10 * filled)
            return (head_start if profile.budget < ample else 0), 2.0
        if self.width:
            return head_start, 2.0
        # Nothing says that evaluations are costly, and a fit takes longer with each gene.
        return (0 if profile.cost == "cheap" else min(head_start, _TRIAL // genes)), 0.25

    def _with_starts(self, members: list[Member]) -> list[Member]:
        """Add a model search for each starting point that has none. It leaves after one run."""
        if self.genes > FULL_UP_TO:
            return members
        starts = self.profile.initial if self.profile.initial <= _FEW_STARTS else 1
        starts -= sum(member.algorithm.takes_start_point for member in members)
        search = Member(ModelCMAES(population=self.model_width()), 2.0, until=1)
        return members + [search] * starts

    def _sqp_first(self, members: list[Member]) -> list[Member]:
        """Put a first SQP before the members, if they have one. Theirs then joins when it leaves.

        On smooth outputs its first searches are the quickest way to a good answer. On others they
        soon end.
        """
        gradients = _SQP_GRADIENTS * (len(self.space.continuous) + 1)
        turn = max(gradients, _SQP_GENERATIONS * (self.width or 0))
        first = [Member(m.algorithm, _SQP_SHARES[0], until=turn) for m in members if _is_sqp(m)]
        return first + [m._replace(after=turn) if _is_sqp(m) else m for m in members]

    def model_width(self) -> int:
        """Return the evaluations between two fits: few gain the most, and many save time."""
        most = max(self.usual, 2 * self.genes)
        chosen = int(
            min(max(self.budget / (25 * self.genes), self.genes / 4, 3), most, self.budget)
        )
        return self.width or chosen

    def _quick(self, share: float) -> Member:
        return Member(self._cmaes(population=self.small, restarts="local"), share)

    def _large_offspring(self) -> int:
        """Return the λ with which a CMA-ES converges beside the other members."""
        affordable = _LARGE_SHARE * self.budget / (_LARGE_GENERATIONS * self.genes)
        return int(min(_LARGEST * self.usual, affordable))

    def _large(self, offspring: int) -> Member:
        offspring = self._filling(min(offspring, _LARGEST * self.usual) - (self.width or 1) // 2)
        population = max(offspring, self._filling(4))
        return Member(self._cmaes(population=population, sigma=0.3, restarts="bipop"), 6.0)

    def _cmaes(self, **settings: Any) -> CMAES:
        margin, lagrangian = self.space.is_discrete, self.profile.is_constrained
        return CMAES(**settings, margin=margin or None, lagrangian=lagrangian or None)

    def _de(self) -> list[Member]:
        has_de = self.affords_de and self.space.kind in DE.spaces
        return [Member(DE(population=self._filling(25), cr=0.2), 3.2)] if has_de else []

    def _local(self) -> list[Member]:
        # A generation of a local search is a matrix of genes × genes.
        profile, reals = self.profile, len(self.space.continuous)
        if self.genes > 5 * FULL_UP_TO or not reals:
            return []
        gradient = Member(QuasiNewton(), 0.7)
        # SQP holds the discrete genes, so where they are most it is only for a fit's errors.
        suits_sqp = profile.has_residuals or (profile.is_constrained and 2 * reals >= self.genes)
        if suits_sqp and reals <= MOST_GENES and not profile.noisy:
            most = _MOST_SEARCHES * TRIALS_A_SEARCH * (reals + 1)
            gradient = Member(SQP(population=min(self.width or 1, most)), _SQP_SHARES[1])
        return [gradient, Member(CoordinateSearch(), 0.2)]

    def _filling(self, population: int) -> int:
        """Round a population up to a multiple of the width."""
        return population + -population % (self.width or 1)

    def _portfolio(self, members: list[Member]) -> Portfolio:
        algorithms, shares, after, until = zip(*members, strict=True)
        models = [each.population for each in algorithms if each.takes_start_point]
        first = self.width or max(models, default=int(min(self.small, self.budget)))
        initial = self.profile.initial
        return Portfolio(
            members=algorithms,
            shares=shares,
            population=max(first, initial, int(min(self._filling(initial), self.budget))),
            after=after if any(after) else None,
            until=until if any(until) else None,
            width=self.width,
        )


def _is_sqp(member: Member) -> bool:
    return isinstance(member.algorithm, SQP)
