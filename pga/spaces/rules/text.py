"""Writes a list of rules as text, and parses such text without running it."""

import json
import re
from collections.abc import Sequence

from pga.core.errors import InputError, suggestion
from pga.settings.types import shown
from pga.spaces.rules.features import Feature, Label

_WORD = r'[^\s"<>=(),]+'
_TOKEN = re.compile(rf'"(?:[^"\\]|\\.)*"|<=|{_WORD}|\S')
_KEYWORDS = ("if", "then", "else", "and", "in", "true")


def rule_text(rule: Sequence[int], features: Sequence[Feature], classes: Sequence[Label]) -> str:
    """Write a rule, given as its class and then a mask for each feature."""
    masks = zip(features, rule[1:], strict=True)
    conditions = [text for feature, mask in masks if mask for text in _conditions(feature, mask)]
    return f"if {' and '.join(conditions) or 'true'} then {quoted(classes[rule[0]])}"


def quoted(label: Label) -> str:
    """Write a name as it is if it is one plain word, and otherwise in quotes."""
    text = str(label)
    is_plain = re.fullmatch(_WORD, text) and text.isprintable() and text not in _KEYWORDS
    return text if is_plain else json.dumps(text, ensure_ascii=not text.isprintable())


def _conditions(feature: Feature, mask: int) -> list[str]:
    name = quoted(feature.name)
    passing = [value for value in range(feature.value_count) if not mask >> value & 1]
    if feature.choices:
        choices = ", ".join(quoted(feature.choices[value]) for value in passing)
        return [f"{name} in ({choices})" if passing[1:] else f"{name} = {choices}"]
    ends = ((">", passing[0] - 1), ("<=", passing[-1]))
    return [
        f"{name} {sign} {repr(feature.cuts[cut]).removesuffix('.0')}"
        for sign, cut in ends
        if 0 <= cut < len(feature.cuts)
    ]


class RuleParser:
    """Reads "if ... then ... else if ... then ... else ...", with any spaces and line breaks."""

    def __init__(self, text: str, features: Sequence[Feature], classes: Sequence[Label]) -> None:
        self.features, self.classes = features, classes
        self._tokens = _TOKEN.findall(text)[::-1]

    def parse(self) -> tuple[list[list[int]], int]:
        """Return each rule's class and masks, and the class of the rows that no rule takes."""
        rules = []
        self._skip("else")
        while self._skip("if"):
            masks = [0] * len(self.features)
            if not self._skip("true"):
                self._condition(masks)
                while self._skip("and"):
                    self._condition(masks)
            self._expect("then")
            rules.append([self._one_of(self.classes, "class"), *masks])
            self._expect("else")
        default = self._one_of(self.classes, "class")
        if self._tokens:
            raise InputError(f"{shown(self._tokens[-1])} follows the last class of the rules.")
        return rules, default

    def _condition(self, masks: list[int]) -> None:
        column = self._one_of([each.name for each in self.features], "feature")
        feature = self.features[column]
        every = (1 << feature.value_count) - 1
        if not feature.choices:
            sign = self._expect("<=", ">")
            up_to_cut = (2 << self._cut(feature)) - 1
            masks[column] |= up_to_cut if sign == ">" else every ^ up_to_cut
        else:
            noun = f"choice of {shown(feature.name)}"
            if is_list := self._expect("=", "in") == "in":
                self._expect("(")
            passing = 1 << self._one_of(feature.choices, noun)
            while is_list and self._expect(",", ")") == ",":
                passing |= 1 << self._one_of(feature.choices, noun)
            masks[column] |= every ^ passing
        if masks[column] == every:
            raise InputError(f"no value of {shown(feature.name)} meets a rule's conditions.")

    def _cut(self, feature: Feature) -> int:
        try:
            value = float(token := self._next("a number"))
        except ValueError:
            raise InputError(f"a rule needs a number after {shown(feature.name)}.") from None
        if value not in feature.cuts:
            nearest = min(feature.cuts, key=lambda cut: abs(cut - value), default="none")
            raise InputError(f"{token} is no cut of {shown(feature.name)}. Nearest: {nearest}.")
        return feature.cuts.index(value)

    def _one_of(self, labels: Sequence[Label], noun: str) -> int:
        token, names = self._next(f"a {noun}"), list(map(str, labels))
        try:
            name = json.loads(token) if token[0] == '"' else token
        except ValueError:
            raise InputError(f"the rules have a malformed quotation: {token[:80]}") from None
        if name not in names:
            raise InputError(f"{shown(name)} is no {noun}. {suggestion(name, names)}")
        return names.index(name)

    def _expect(self, *words: str) -> str:
        wanted = " or ".join(map(shown, words))
        if (token := self._next(wanted)) not in words:
            raise InputError(f"the rules need {wanted} in place of {shown(token)}.")
        return token

    def _skip(self, word: str) -> bool:
        """Pass over `word` if it comes next. Returns whether it did."""
        if is_next := self._tokens[-1:] == [word]:
            self._tokens.pop()
        return is_next

    def _next(self, wanted: str) -> str:
        if not self._tokens:
            raise InputError(f"the rules end where {wanted} should follow.")
        return self._tokens.pop()
