"""The public names and signatures as text. ``python -m tests.public_api`` prints them."""

import dataclasses
import inspect

import skspacetime
from skspacetime import compose
from skspacetime._core.summary import Summary
from skspacetime.cli._parser import build_parser
from tests.contract.estimators import public_modules


def _signature(function):
    signature = inspect.signature(function)
    bare = [
        p.replace(annotation=p.empty) for p in signature.parameters.values() if p.name != "self"
    ]
    return str(inspect.Signature(bare))


def _members(cls):
    """Those that we define; what scikit-learn or sktime adds is theirs to promise."""
    ours = [base for base in cls.__mro__ if base.__module__.startswith("skspacetime")]
    for name in sorted({name for base in ours for name in vars(base) if not name.startswith("_")}):
        member = inspect.getattr_static(cls, name)
        member = getattr(member, "fn", member)
        if inspect.isfunction(member):
            yield f".{name}{_signature(member)}"
        elif isinstance(member, property):
            yield f".{name}"


def _describe(path, thing):
    if inspect.isclass(thing) and (issubclass(thing, Warning) or dataclasses.is_dataclass(thing)):
        fields = dataclasses.fields(thing) if dataclasses.is_dataclass(thing) else ()
        yield path
        yield from (f"{path}.{field.name}" for field in fields if not field.name.startswith("_"))
    else:
        yield f"{path}{_signature(thing)}"
    if inspect.isclass(thing):
        yield from (path + member for member in _members(thing))


def lines():
    yield from (f"skspacetime.{name}" for name in skspacetime.__all__)
    for module in public_modules():
        for name in module.__all__:
            yield from _describe(f"{module.__name__}.{name}", getattr(module, name))
    for name in ("ForecasterAdapter", "TransformerAdapter"):
        yield f"skspacetime.compose.{name}{_signature(getattr(compose, name))}"
    yield from _describe("summary()", Summary)
    for name, command in build_parser()._subparsers._group_actions[0].choices.items():
        yield from (f"skspacetime {name} {flag}" for flag in command._option_string_actions)


if __name__ == "__main__":
    print("\n".join(lines()))
