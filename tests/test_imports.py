import ast
import subprocess
import sys
from pathlib import Path

import skspacetime

SOURCE = Path(skspacetime.__file__).parent
LAYERS = [
    ["__main__", "__init__"],
    ["cli"],
    ["plotting"],
    ["model_selection"],
    ["compose"],
    ["starima", "acd", "ssa", "nlms", "preprocessing", "baselines", "datasets"],
    ["metrics"],
    ["stats", "spatial"],
    ["_core"],
    ["exceptions", "__version__"],
]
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


def test_nothing_private_is_imported_from_other_libraries():
    theirs = [parts for _, parts in imports() if parts[0] not in ("skspacetime", "__future__")]
    assert [parts for parts in theirs if any(part.startswith("_") for part in parts)] == []


def test_heavy_libraries_load_on_use():
    heavy = {"numba", "statsmodels", "sktime", "matplotlib", "tqdm", "openpyxl"}
    code = f"import sys; from skspacetime import *; print(*{heavy} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == ""
