"""The API reference, from each package's ``__all__``, and the links into and out of it."""

import importlib
import inspect
import re
from functools import cache
from pathlib import Path

from docutils import nodes
from sphinx.addnodes import pending_xref
from sphinx.pycode import ModuleAnalyzer

import skspacetime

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


def write_pages(app):
    generated = Path(app.srcdir) / "generated"
    generated.mkdir(exist_ok=True)
    for package in PACKAGES:
        (generated / f"{package}.rst").write_text(reference_page(package), encoding="utf-8")


@cache
def entries():
    """The full name of each public name."""
    modules = {package: importlib.import_module(f"skspacetime.{package}") for package in PACKAGES}
    return {
        name: f"{module.__name__}.{name}"
        for package, module in modules.items()
        for name in [*module.__all__, *LOADED_ON_USE.get(package, [])]
    }


def link_names(app, tree):
    """Make a link of each public name that a guide sets as code, bare or as a call."""
    if app.env.docname.startswith("generated/"):
        return
    for literal in list(tree.findall(nodes.literal)):
        found = re.fullmatch(r"(?:\w+\.)*(\w+)(\(.*\))?", literal.astext())
        is_free = not isinstance(literal.parent, nodes.reference | nodes.title | pending_xref)
        # Error measures share their names with scorers and columns.
        if found and found[1] in entries() and is_free and found[1] not in ("mae", "rmse", "mape"):
            link = pending_xref(refdomain="py", reftype="obj", reftarget=entries()[found[1]])
            literal.replace_self(link)
            link += literal


def defining_module(app, module_name, attribute):
    """Public classes claim their package as their module, so that pickles outlive a move."""
    owner, _, member = attribute.partition(".")
    thing = getattr(importlib.import_module(module_name), owner)
    if member:
        thing = next(base for base in thing.__mro__ if member in vars(base))
    root = Path(skspacetime.__file__).parent
    definition = re.compile(rf"^(class|def) {thing.__name__}\b", re.MULTILINE)
    home = root.parent / thing.__module__.replace(".", "/")
    for path in [*home.rglob("*.py"), *home.parent.glob(f"{home.name}.py")]:
        if definition.search(path.read_text(encoding="utf-8")):
            return ".".join(path.relative_to(root.parent).with_suffix("").parts)
    return None


def with_inherited_methods(app, module_name):
    """A module's source, in which each method also goes by the names of the classes' heirs."""
    analyzer = ModuleAnalyzer.for_module(module_name)
    analyzer.find_tags()
    tags = dict(analyzer.tags)
    for name, path in entries().items():
        thing = getattr(importlib.import_module(path.rpartition(".")[0]), name)
        for member in own_members(thing) if inspect.isclass(thing) else ():
            base = next(base for base in thing.__mro__ if member in vars(base))
            if (defined := f"{base.__name__}.{member}") in analyzer.tags:
                tags[f"{name}.{member}"] = analyzer.tags[defined]
    return analyzer.code, tags


def keep_trailing_underscores(app, what, name, thing, options, lines):
    """reStructuredText would read ``name_`` as a link, and drop the underscore."""
    for number, line in enumerate(lines):
        if line.startswith((":ivar ", ":vartype ")):
            field, colon, rest = line[1:].partition(":")
            # It would also take all but the last of several names for a type.
            field = field.replace(", ", ",\N{ZERO WIDTH SPACE}")
            lines[number] = ":" + re.sub(r"(?<!\\)_\b", r"\\_", field) + colon + rest


def setup(app):
    app.connect("builder-inited", write_pages)
    app.connect("doctree-read", link_names)
    app.connect("viewcode-follow-imported", defining_module)
    app.connect("viewcode-find-source", with_inherited_methods)
    app.connect("autodoc-process-docstring", keep_trailing_underscores, priority=600)
