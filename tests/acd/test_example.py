import runpy
import sys
from pathlib import Path

from tests.real_data import data_path

EXAMPLE = Path(__file__).parents[2] / "examples" / "congestion_durations.py"


def test_the_example_goes_from_freeway_occupancy_to_the_papers_tables(monkeypatch, capsys):
    files = [str(data_path(f"pems_i405/{name}.csv")) for name in ("occupancy", "pct_observed")]
    monkeypatch.setattr(sys, "argv", [EXAMPLE.name, files[0], "--observed", files[1]])
    runpy.run_path(str(EXAMPLE), run_name="__main__")
    printed = capsys.readouterr().out
    for expected in ("1146 episodes at 13 sites", "Table 2", "Table 3", "Table 4", " wins."):
        assert expected in printed
