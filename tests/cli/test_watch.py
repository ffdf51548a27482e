import subprocess
import sys
from pathlib import Path

import joblib
import pandas as pd
import pytest

from skspacetime.cli import main
from tests.feeds import load

COMMAND = ["watch", "load.csv", "--state", "m.joblib", "--model", "naive", "--output", "f.csv"]
DATA = load(400)
DATA.iloc[390, 1] = 2.0**32


@pytest.fixture(autouse=True)
def started(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    DATA[:360].to_csv("load.csv")
    assert main(COMMAND) == 0
    DATA.to_csv("load.csv")


def files():
    return {path.name: path.read_bytes() for path in Path().iterdir()}


def assert_caught_up():
    assert pd.read_csv("f.csv")["time"][0] == "2024-01-17 16:00:00"
    alarms = pd.read_csv("m.alarms.csv").query("kind == 'fault'")
    assert alarms[["start", "site"]].to_numpy().tolist() == [[str(DATA.index[390]), "b"]]
    assert joblib.load("m.joblib").n_changes_ == 1


def test_new_rows_are_taken_once(capsys):
    assert main(COMMAND) == 0
    assert "New alarm: fault at b" in capsys.readouterr().err
    assert_caught_up()
    before = files()
    assert main(COMMAND) == 0
    assert files() == before and "New alarm" not in capsys.readouterr().err


def test_a_run_that_dies_before_it_saves_is_done_again(monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(joblib, "dump", lambda *_: sys.exit(9))
        with pytest.raises(SystemExit):
            main(COMMAND)
    assert main(COMMAND) == 0
    assert_caught_up()


def test_two_runs_at_once_take_turns():
    command = [sys.executable, "-m", "skspacetime", *COMMAND]
    runs = [subprocess.Popen(command, stderr=subprocess.PIPE, text=True) for _ in range(2)]
    notes = "".join(run.communicate()[1] for run in runs)
    assert notes.count("New alarm: fault") == notes.count("no new rows") == 1
    assert_caught_up()


def test_a_damaged_state_is_kept(capsys):
    Path("m.joblib").write_text("half")
    before = files()
    assert main(COMMAND) == 1
    assert "cannot be loaded" in capsys.readouterr().err and files() == before
