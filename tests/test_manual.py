"""The code in the README, the manual and ``examples/`` runs."""

import re
import runpy
import sys
from pathlib import Path

import matplotlib.pyplot as plt
import pytest

from skspacetime.datasets import make_access_point_load
from tests.contract.estimators import public_estimator_classes

ROOT = Path(__file__).parents[1]
BLOCK = re.compile(r"^```python\n(.*?)^```", re.DOTALL | re.MULTILINE)
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


@pytest.fixture(autouse=True)
def empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    yield
    plt.close("all")


def is_run_here(page):
    """The docs build runs the pages that have pictures."""
    text = page.read_text("utf-8")
    return BLOCK.search(text) and "\n<!-- picture:" not in text


@pytest.mark.parametrize("page", [*filter(is_run_here, PAGES)], ids=lambda p: p.name)
def test_a_pages_code_runs(page):
    namespace = {}
    for block in BLOCK.findall(page.read_text("utf-8")):
        exec(compile(block, page.name, "exec"), namespace)
    assert len(namespace) > 1


def test_the_readme_lists_every_page():
    linked = set(re.findall(r"\(docs/(\w+\.md)", PAGES[0].read_text("utf-8")))
    assert linked == {page.name for page in PAGES[1:]} - {"index.md", "api.md"}


EXAMPLES = [
    ("capacity_plan.py", "less unserved"),
    ("cell_networks.py --seeds 1", "ten-step coverage"),
    ("cell_networks.py load.csv", "ten-step coverage"),
    ("clark_tests.py", "neural network"),
    ("clark_tests.py load.csv", "neural network"),
    ("congestion_durations.py", "Table 4"),
    ("load_trend.py load.csv", "Singular spectrum"),
    ("signal_spillover.py", "dependence left"),
    ("full_comparison.py load.csv", "did best"),
]


@pytest.mark.parametrize(("command", "expected"), EXAMPLES, ids=[c for c, _ in EXAMPLES])
def test_an_example_runs(command, expected, monkeypatch, capsys):
    make_access_point_load(24 * 25, 2, random_state=1).to_csv("load.csv")
    monkeypatch.setattr(sys, "argv", command.split())
    runpy.run_path(str(ROOT / "examples" / sys.argv[0]), run_name="__main__")
    assert expected in capsys.readouterr().out


def test_every_example_is_run():
    assert {path.name for path in ROOT.glob("examples/*.py")} == {c.split()[0] for c, _ in EXAMPLES}


@pytest.mark.parametrize("cls", public_estimator_classes(), ids=lambda cls: cls.__name__)
def test_an_estimator_states_its_equation_and_its_relatives(cls):
    assert "See Also" in cls.__doc__
    assert ".. math::" in cls.__doc__ or cls.__name__ == "SktimeForecaster"
