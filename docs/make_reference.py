"""Write docs/reference.md from the settings classes: python docs/make_reference.py

It starts at `Experiment` and follows each key that holds settings. Where those come in kinds, the
classes are the members of a module's tuple such as `SPACES`, so a new kind needs no change here.
"""

import ast
import inspect
import itertools
import json
import sys
from collections.abc import Iterator
from functools import cache
from pathlib import Path
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, Union, get_args, get_origin

from pydantic.fields import FieldInfo

from pga.algorithms.algorithm import LEFT_OUT, Algorithm
from pga.algorithms.local.base import LocalSearch
from pga.algorithms.registry import all_classes
from pga.experiment.experiment import Experiment
from pga.settings.base import Settings
from pga.settings.types import count, seconds

PAGE = Path(__file__).with_name("reference.md")
INTRODUCTION = """\
# Reference
<!-- Generated from the settings classes. Edit those, then run: python docs/make_reference.py -->
Every key of the experiment file. In Python they are keywords of `pga.minimize` and of the \
[classes of the same names](commands.md#python).

- Keys and choices ignore letter case, and `-` and `_` are interchangeable. An unknown key is an \
error.
- A component that has a `kind` is a table, or only its kind: `selection = "ranking"` means \
`selection = { kind = "ranking" }`.
- A whole number may be written as `1e6`.
- A duration is a number of seconds, `"90s"`, `"1h30m"`, `"01:30:00"` or `"2-00:00:00"`. The units \
are `ms`, `s`, `m`, `h` and `d`.
- Paths count from the experiment file, also in `--set`. In Python they count from the working \
folder.
- Section and formula numbers are those of Golub, *Genetic algorithm*, part two.
"""
WORDS = {bool: "true or false", int: "whole number", float: "number", str: "text", dict: "table"}
TOPOLOGY = "migration.topology"
LIMITS = {"gt": ">", "ge": "≥", "lt": "<", "le": "≤"}

Kinds = tuple[type[Settings], ...]


def is_settings(value: object) -> bool:
    return inspect.isclass(value) and get_origin(value) is None and issubclass(value, Settings)


def alternatives(annotation: Any, notes: tuple[Any, ...] = ()) -> Iterator[tuple[Any, tuple]]:
    """Each type that a key may have, with the validators and limits that apply to it."""
    origin, arguments = get_origin(annotation), get_args(annotation)
    if origin is Annotated:
        yield from alternatives(arguments[0], (*arguments[1:], *notes))
    elif origin in (Union, UnionType):
        for each in arguments:
            yield from alternatives(each, notes)
    elif annotation is not NoneType:
        yield annotation, notes


def kinds_of(field: FieldInfo) -> Kinds:
    """The settings classes that a key may hold; none for a plain value."""
    types = [each for each, _ in alternatives(field.annotation)]
    types += [get_args(each)[-1] for each in types if get_origin(each) is dict]
    bases = tuple(filter(is_settings, types))
    if Algorithm in bases:
        return tuple(kind for kind in all_classes() if issubclass(kind, bases))
    modules = (module for name, module in sys.modules.items() if name.startswith("pga."))
    listed = (
        kind
        for module in modules
        for name, value in vars(module).items()
        if name.isupper() and not name.startswith("_") and isinstance(value, tuple)
        for kind in value
        if is_settings(kind) and issubclass(kind, bases)
    )
    return tuple(dict.fromkeys(listed)) or bases


def type_text(annotation: Any, notes: tuple[Any, ...] = ()) -> str:
    origin, arguments = get_origin(annotation), get_args(annotation)
    if origin is Literal:
        return ", ".join(map(literal, arguments))
    if origin is tuple:
        return "list"
    if (word := WORDS.get(origin or annotation)) is None:
        return ""
    limits = {}
    for note in (each for outer in notes for each in getattr(outer, "metadata", [outer])):
        validator = getattr(note, "func", None)
        if validator is seconds:
            return "duration"
        if getattr(validator, "func", validator) is count:
            limits["g"] = f"≥ {getattr(validator, 'keywords', {}).get('least', 1)}"
        for name, sign in LIMITS.items():
            if hasattr(note, name):
                limits[name[0]] = f"{sign} {getattr(note, name):,}"
    return f"{word} {', '.join(limits[side] for side in sorted(limits))}".strip()


def literal(value: Any) -> str:
    return f"`{json.dumps(value)}`"


@cache
def meanings(kind: type) -> dict[str, str]:
    """The text under each field. pydantic could read it, but would do so at every start."""
    found: dict[str, str] = {}
    for base in reversed(kind.__mro__):
        if issubclass(base, Settings):
            body = ast.parse(inspect.getsource(base)).body[0].body
            for field, after in itertools.pairwise([*body, None]):
                if isinstance(field, ast.AnnAssign):
                    text = after.value.value if isinstance(after, ast.Expr) else ""
                    found[field.target.id] = " ".join(text.split())
    return found


def default_text(field: FieldInfo, meaning: str) -> str:
    if field.is_required():
        return "required"
    value = field.get_default(call_default_factory=True)
    if isinstance(value, Settings):
        value = getattr(value, "every", None) if getattr(value, "kind", "") == "fixed" else value
    if isinstance(value, Settings):
        value = getattr(value, "kind", None)
    is_left_out = value is None or (value is LEFT_OUT and "Left out" in meaning)
    return "" if is_left_out else literal(value)


def anchor(path: str) -> str:
    return "#" + path.replace(".", "")


def sections(path: str, kinds: Kinds, seen: dict[Kinds, str]) -> Iterator[str]:
    """The section of one table, and then those of the tables in it that are not yet `seen`."""
    yield f"## `{path}`" if path else "## Top level"
    inner: dict[str, Kinds] = {}
    for kind in kinds:
        fields = {key: each for key, each in kind.model_fields.items() if not each.exclude}
        if name := fields.pop("kind", None):
            noun = path.rpartition(".")[2].capitalize().removesuffix("s")
            yield f"### {noun} {type_text(name.annotation)}"
        if kind.__doc__:
            yield "\n\n".join(" ".join(part.split()) for part in kind.__doc__.split("\n\n"))
        rows = ["| key | value | default | meaning |", "| --- | --- | --- | --- |"]
        for key, field in fields.items():
            if key == "population" and issubclass(kind, LocalSearch):  # which can only be 1
                continue
            if held := kinds_of(field):
                # An inner algorithm is of any kind but one, and needs no section of its own.
                held = next((more for more in seen if {*held} < {*more} and held[1:]), held)
                if key == "graph":  # the topologies are described where most readers need them
                    seen.setdefault(held, TOPOLOGY)
                elif held not in seen or f"{path}.{key}" == TOPOLOGY:
                    seen[held] = f"{path}.{key}".lstrip(".")
                    inner[seen[held]] = held
                value = f"[{seen[held]}]({anchor(seen[held])})"
            else:
                types = alternatives(field.annotation, tuple(field.metadata))
                value = " or ".join(filter(None, (type_text(*each) for each in types)))
            meaning = meanings(kind)[key].replace("|", r"\|")
            rows.append(f"| `{key}` | {value} | {default_text(field, meaning)} | {meaning} |")
        if rows[2:]:
            yield "\n".join(rows)
    for key, held in inner.items():
        yield from sections(key, held, seen)


def page() -> str:
    return "\n\n".join([INTRODUCTION.rstrip(), *sections("", (Experiment,), {})]) + "\n"


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
