"""Lists of if-then rules as genomes."""

from collections.abc import Callable, Iterable
from functools import cached_property
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field, PlainValidator

from pga.core.arrays import Array, Ints
from pga.core.errors import InputError
from pga.core.random import Key
from pga.settings.types import Count, Data
from pga.spaces.rules.features import Feature, Label, checked_features, checked_labels
from pga.spaces.rules.rule_set import RuleSet
from pga.spaces.rules.table import COUNT, DEFAULT, Table
from pga.spaces.rules.text import RuleParser
from pga.spaces.space import Space

# A random list has at most so many rules, each with conditions on at most so many features.
_FIRST_RULES, _FIRST_CONDITIONS = 4, 2


class Rules(Space):
    """Ordered lists of if-then rules, which give each row of a table a class.

    The objective gets each as a `RuleSet`, which it can call. The built-in "classification" takes
    the features and classes from its file.

    Examples
    --------
    >>> import pga
    >>> rows, wanted = [["sun", 5], ["sun", 15], ["rain", 15]], ["stay", "sail", "stay"]
    >>> result = pga.minimize(
    ...     lambda rules: (rules(rows) != wanted).mean(),
    ...     pga.Rules({"sky": ["sun", "rain"], "wind": {"cuts": [10, 20]}}, ["stay", "sail"]),
    ...     stop={"target": 0, "generations": 50},
    ...     seed=1,
    ... )
    >>> result.x({"sky": "sun", "wind": 15})
    'sail'
    """

    dtype = np.int64
    is_vector = False
    is_text = True

    kind: Literal["rules"] = "rules"
    features: Annotated[dict[str, Any], PlainValidator(checked_features)]
    """Each column's name, with a list of its choices or, for numbers, a table of the thresholds
    that a rule may use: `{cuts = [18, 65]}`."""
    classes: Annotated[tuple[Label, ...], PlainValidator(checked_labels)]
    """The classes, as names or whole numbers."""
    size: Annotated[Count, Field(le=1000)] = 32
    """The most rules in a list, without the last "else"."""

    def __init__(self, features: Any = None, classes: Any = None, **others: Any) -> None:
        given = {"features": features, "classes": classes}
        super().__init__(**{k: value for k, value in given.items() if value is not None}, **others)

    @property
    def width(self) -> int:
        return (self.size + 1) * (len(self.features) + 1)

    @cached_property
    def feature_list(self) -> list[Feature]:
        return [
            Feature(name, **values) if isinstance(values, dict) else Feature(name, values)
            for name, values in self.features.items()
        ]

    @cached_property
    def table(self) -> Table:
        """The rows that operators may learn from. Only a `RulesOfTable` has any."""
        values, labels = np.zeros((0, len(self.features)), np.int8), np.zeros(0, np.int64)
        return Table.of(self.feature_list, len(self.classes), values, labels)

    def lists(self, genomes: Array) -> Ints:
        """View each genome as a matrix, in the layout that `table.py` describes."""
        return genomes.reshape(len(genomes), self.size + 1, len(self.features) + 1)

    def condition_counts(self, genomes: Array) -> Ints:
        """Count each genome's conditions. A range with two ends is one condition."""
        longest = genomes[:, COUNT].max(initial=0)
        return np.count_nonzero(self.lists(genomes)[:, 1 : longest + 1, 1:], axis=(1, 2))

    def sample(self, count: int, key: Key) -> Array:
        genomes, rng = np.zeros((count, self.width), np.int64), key.rng()
        genomes[:, COUNT] = rng.integers(1, min(self.size, _FIRST_RULES) + 1, count)
        genomes[:, DEFAULT] = rng.integers(len(self.classes), size=count)
        lists, table = self.lists(genomes), self.table
        for place in range(1, min(self.size, _FIRST_RULES) + 1):
            rows = np.flatnonzero(genomes[:, COUNT] >= place)
            lists[rows, place, 0] = rng.integers(len(self.classes), size=len(rows))
            for features in rng.integers(len(self.features), size=(_FIRST_CONDITIONS, len(rows))):
                counts = table.value_counts[features]
                value, every = rng.integers(counts), (1 << counts) - 1
                is_low = rng.random(len(rows)) < 0.5
                ranges = np.where(is_low, (1 << value) - 1, every & -(2 << value))
                masks = np.where(table.is_ordered[features], ranges, every ^ 1 << value)
                lists[rows, place, features + 1] = masks
        return genomes

    def repair(self, genomes: Array, slots: Ints, key: Key) -> None:
        """Do nothing, since the operators always make valid lists of at most `size` rules."""

    def decode(self, genomes: Array) -> Any:
        if genomes.ndim == 2:
            return list(map(self.decode, genomes))
        return RuleSet(genomes.copy(), self.feature_list, self.classes)

    def encode(self, points: Any) -> Array:
        points = points if isinstance(points, list | tuple) else [points]
        genomes = np.zeros((len(points), self.width), np.int64)
        for matrix, point in zip(self.lists(genomes), points, strict=True):
            rules, default = RuleParser(str(point), self.feature_list, self.classes).parse()
            if len(rules) > self.size:
                raise InputError(f"has {len(rules)} rules, which is more than size = {self.size}.")
            matrix[0, COUNT], matrix[0, DEFAULT] = len(rules), default
            matrix[1 : len(rules) + 1] = np.reshape(rules, (-1, matrix.shape[1]))
        return genomes

    def points(self, genomes: Array) -> Iterable[Any]:
        return map(self.decode, genomes)

    def plain(self, genome: Array) -> Any:
        return str(self.decode(genome))

    @property
    def columns(self) -> list[str]:
        return ["rules"]

    def cells(self, genome: Array) -> list[Any]:
        return [self.plain(genome).replace("\n", " ")]

    def point_from_cells(self, cells: list[str], number: Callable[[str], float]) -> Any:
        return cells[0]

    def diversity(self, genomes: Array) -> float:
        """Return the share of the rules of the first and the middle list that only one has."""
        one, other = (
            {rule.tobytes() for rule in each[1 : each[0, COUNT] + 1]}
            for each in self.lists(genomes)[[0, len(genomes) // 2]]
        )
        return len(one ^ other) / max(len(one | other), 1)


class RulesOfTable(Rules):
    """Lists of rules for a known table, whose rows guide the operators."""

    examples: Data

    @cached_property
    def table(self) -> Table:
        return self.examples
