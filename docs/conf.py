"""Sphinx settings, and the API reference, which is generated from each package's ``__all__``."""

import importlib
import inspect
from pathlib import Path

import skspacetime

project = "skspacetime"
release = skspacetime.__version__
copyright = "the skspacetime developers"

extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon", "sphinx.ext.mathjax"]
exclude_patterns = ["_build"]
html_theme = "furo"
myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3
autodoc_typehints = "none"
napoleon_use_ivar = True

PACKAGES = [
    *("starima", "acd", "ssa", "nlms", "preprocessing", "baselines", "compose"),
    *("model_selection", "metrics", "stats", "spatial", "datasets", "plotting", "exceptions"),
]
LOADED_ON_USE = {"compose": ["ForecasterAdapter", "TransformerAdapter"]}


def own_members(cls):
    """What we define for a class, leaving out what it inherits from other libraries."""
    ours = [base for base in cls.__mro__ if base.__module__.startswith("skspacetime")]
    members = {name: member for base in reversed(ours) for name, member in vars(base).items()}
    return sorted(
        name
        for name, member in members.items()
        if not name.startswith("_")
        and not name.endswith(("_", "_request"))
        and (inspect.isfunction(member) or isinstance(member, property))
    )


def reference_page(package):
    module = importlib.import_module(f"skspacetime.{package}")
    lines = [module.__name__, "=" * len(module.__name__), "", f".. automodule:: {module.__name__}"]
    for name in [*module.__all__, *LOADED_ON_USE.get(package, [])]:
        if not inspect.isclass(getattr(module, name)):
            lines += ["", f".. autofunction:: {name}"]
            continue
        lines += ["", f".. autoclass:: {name}"]
        for member in own_members(getattr(module, name)):
            is_property = isinstance(
                inspect.getattr_static(getattr(module, name), member), property
            )
            lines += ["", f"   .. auto{'property' if is_property else 'method'}:: {member}"]
    return "\n".join(lines) + "\n"


generated = Path(__file__).parent / "generated"
generated.mkdir(exist_ok=True)
for package in PACKAGES:
    (generated / f"{package}.rst").write_text(reference_page(package), encoding="utf-8")
