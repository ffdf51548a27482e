import ast
from pathlib import Path

import pytest

import skspacetime
from tests.public_api import lines


def test_public_names_and_signatures_are_pinned():
    """A line may be added or given new optional arguments; any other change breaks programs."""
    pinned = Path(__file__).with_name("public_api.txt").read_text(encoding="utf-8").splitlines()
    assert list(lines()) == pinned


def _parameters(line):
    """The name, and its parameters if it has any, as (name, default, can go by position)."""
    name, bracket, rest = line.partition("(")
    if not bracket or not line.endswith(")"):
        return line, None
    arguments = ast.parse(f"def f({rest}: ...").body[0].args
    defaults = [None] * (len(arguments.args) - len(arguments.defaults)) + arguments.defaults
    groups = (arguments.args, defaults, True), (arguments.kwonlyargs, arguments.kw_defaults, False)
    return name, [
        (argument.arg, default and ast.unparse(default), by_position)
        for names, values, by_position in groups
        for argument, default in zip(names, values, strict=True)
    ] + [(rest.arg, "...", False) for rest in (arguments.vararg, arguments.kwarg) if rest]


def breaks(released, current):
    """The released lines that a program could no longer rely on."""
    today = dict(map(_parameters, current))

    def holds(name, old):
        new = today.get(name, False)
        if old is None or not new:
            return new == old
        by_position = [parameter for parameter in old if parameter[2]]
        added = [parameter for parameter in new if parameter not in old]
        in_order = new[: len(by_position)] == by_position
        return in_order and set(old) <= set(new) and all(default for _, default, _ in added)

    return [line for line in released if not holds(*_parameters(line))]


@pytest.mark.parametrize(
    "path", sorted(Path(__file__).parent.glob("released/*.txt")), ids=lambda p: p.stem
)
def test_every_released_signature_still_holds(path):
    assert breaks(path.read_text(encoding="utf-8").splitlines(), lines()) == []


@pytest.mark.parametrize(
    ("today", "is_break"),
    [
        ("f(a, b=1, d=0, *, e=3, c=2)", False),
        ("g(a, b=1, *, c=2)", True),
        ("f(a, d=0, b=1, *, c=2)", True),
        ("f(a, b=5, *, c=2)", True),
        ("f(a, *, b=1, c=2)", True),
        ("f(a, b=1)", True),
        ("f(a, b=1, *, c=2, needed)", True),
    ],
)
def test_a_break_is_noticed(today, is_break):
    assert bool(breaks(["f(a, b=1, *, c=2)"], [today])) == is_break


def test_every_top_level_name_loads():
    assert [
        getattr(skspacetime, name).__name__ for name in skspacetime.__all__
    ] == skspacetime.__all__
