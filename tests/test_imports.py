import ast
import subprocess
import sys
from collections import defaultdict
from pathlib import Path

import skspacetime

SOURCE = Path(skspacetime.__file__).parent
LAYERS = [
    ["__main__", "__init__"],
    ["cli"],
    ["plotting"],
    ["live", "planning"],
    ["model_selection"],
    ["compose", "congestion"],
    ["starima", "acd", "ssa", "nlms", "preprocessing", "baselines", "boosting", "datasets"],
    ["metrics"],
    ["_series"],
    ["stats", "spatial"],
    ["_core"],
    ["exceptions", "__version__"],
]
OPEN = "_core", "_series"
DEPTH = {package: depth for depth, layer in enumerate(LAYERS) for package in layer}


def imports():
    """Each file, with the dotted parts of every name that it imports."""
    for path in SOURCE.rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import | ast.ImportFrom):
                prefix = node.module.split(".") if isinstance(node, ast.ImportFrom) else []
                for alias in node.names:
                    yield path.relative_to(SOURCE), prefix + alias.name.split(".")


def test_imports_point_one_way():
    ours = [(path, parts[1]) for path, parts in imports() if parts[0] == "skspacetime"]
    assert len(ours) > 100
    for path, target in ours:
        package = path.parts[0].removesuffix(".py")
        assert target == package or DEPTH[target] > DEPTH[package], f"{path} imports {target}"


def test_a_package_is_reached_through_its_front_door():
    for path, parts in imports():
        if parts[0] == "skspacetime" and parts[1] not in (path.parts[0], *OPEN, "__version__"):
            assert not any(part.startswith("_") for part in parts), f"{path} imports {parts}"


def foreign_reads(sources):
    """Private attributes of other objects that no class of the reader's package defines."""
    trees = {path: list(ast.walk(ast.parse(text))) for path, text in sources.items()}
    own = defaultdict(lambda: {"_replace"})  # which is public, on named tuples
    for path, nodes in trees.items():
        for cls in (node for node in nodes if isinstance(node, ast.ClassDef)):
            for node in ast.walk(cls):
                is_set = isinstance(getattr(node, "ctx", None), ast.Store)
                if isinstance(node, ast.FunctionDef) or (is_set and isinstance(node, ast.Name)):
                    own[path.parts[0]].add(getattr(node, "name", None) or node.id)
                elif is_set and isinstance(node, ast.Attribute):
                    own[path.parts[0]].add(node.attr)
    for path, nodes in trees.items():
        for node in nodes:
            if isinstance(node, ast.Attribute):
                owner, name = node.value, node.attr
            elif isinstance(node, ast.Call) and ast.unparse(node.func) in ("getattr", "hasattr"):
                owner, name = node.args[0], str(getattr(node.args[1], "value", ""))
            else:
                continue
            is_private = name.startswith("_") and not name.endswith("__")
            # A twin or a draft is another instance of the class that makes it.
            is_self = ast.unparse(owner) in ("self", "cls", "super()", "twin", "draft")
            # scikit-learn has no public way to its trees, and the copy is checked against them.
            is_tree_copy = path.name == "trees.py" and ast.unparse(owner) == "booster"
            if is_private and not (is_self or is_tree_copy) and name not in own[path.parts[0]]:
                yield f"{path}: {ast.unparse(node)}"


def test_no_private_attribute_is_read_across_packages():
    sources = {p.relative_to(SOURCE): p.read_text(encoding="utf-8") for p in SOURCE.rglob("*.py")}
    assert list(foreign_reads(sources)) == []
    sources[Path("plotting/new.py")] = "model._columns_, getattr(model, '_state_')"
    assert len(list(foreign_reads(sources))) == 2


def test_nothing_private_is_imported_from_other_libraries():
    theirs = [parts for _, parts in imports() if parts[0] not in ("skspacetime", "__future__")]
    assert [parts for parts in theirs if any(part.startswith("_") for part in parts)] == []


def test_heavy_libraries_load_on_use():
    heavy = {"numba", "statsmodels", "sktime", "matplotlib", "tqdm", "openpyxl", "holidays"}
    code = f"import sys; from skspacetime import *; print(*{heavy} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == ""
