import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from skspacetime.cli import main
from skspacetime.datasets import make_access_point_load, make_detector_data
from tests.real_data import data_path

NAMES = ["=1+1", "<script>x</script>", "$\\bad{$"]


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    load = make_access_point_load(120, random_state=0).set_axis(NAMES, axis=1)
    load.to_csv("load.csv")
    pd.DataFrame({"source": NAMES[:2], "target": NAMES[1:]}).to_csv("edges.csv", index=False)
    pd.DataFrame({"site": NAMES, "x": [0, 1, 3], "y": 0}).to_csv("coords.csv", index=False)
    return load


def test_the_demo_writes_a_report(tmp_path):
    command = [sys.executable, "-m", "skspacetime", "compare", "--report", "r.html"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    assert "STARIMA did best" in done.stdout and done.stderr == ""
    assert (tmp_path / "r.html").read_text(encoding="utf-8").count("<img") == 5


def test_the_report_is_self_contained_and_names_stay_text(tmp_path):
    flags = ["--edges", "edges.csv", "--coords", "coords.csv", "--horizon", "2"]
    assert main(["compare", "load.csv", *flags, "--report", "r.html"]) == 0
    page = (tmp_path / "r.html").read_text(encoding="utf-8")
    assert re.search(r"</h1>\s*<p class=\"verdict\">.* did best .* 2 steps ahead", page)
    assert "<script" not in page and "&lt;script&gt;x" in page
    assert all(link.startswith("data:") for link in re.findall(r'(?:src|href)="([^"]*)', page))


def test_an_agencys_raw_export_becomes_a_report(tmp_path, capsys):
    export = str(data_path("webtris_a3/export.csv"))
    assert (
        main(["compare", export, "--columns", "Total Carriageway Flow", "--report", "r.html"]) == 0
    )
    assert "Skipped lines 1, 2" in capsys.readouterr().err
    assert "Skipped lines 1, 2" in (tmp_path / "r.html").read_text(encoding="utf-8")


@pytest.mark.parametrize("model", ["auto", "boosted", "starima", "trend", "naive"])
def test_forecast_writes_intervals_and_no_formula(files, model):
    assert (
        main(["forecast", "load.csv", "--steps", "5", "--model", model, "--output", "f.csv"]) == 0
    )
    table = pd.read_csv("f.csv", parse_dates=["time"])
    assert list(table["site"]) == ["'=1+1", *NAMES[1:]] * 5
    assert table["time"].iloc[0] == files.index[-1] + pd.Timedelta("1h")
    assert (np.diff(table[["lower", "forecast", "upper"]]) >= 0).all() and table["lower"].min() >= 0
    if model == "naive":
        np.testing.assert_allclose(table["forecast"][:3], files.iloc[-1], rtol=1e-9)


def test_columns_leave_edges_out_aloud(capsys):
    columns = ["--columns", ",".join(NAMES[:2]), "--edges", "edges.csv"]
    assert main(["forecast", "load.csv", *columns, "--model", "starima", "--steps", "1"]) == 0
    captured = capsys.readouterr()
    assert len(captured.out.splitlines()) == 3 and "Left out 1 of 2 edges" in captured.err


def test_faults_and_dead_or_empty_sites_are_named(files, capsys):
    load = files.set_axis(list("abc"), axis=1).assign(d=np.nan)
    load.iloc[30, 0], load.iloc[100:, 1] = 65535, np.nan
    load.to_csv("odd.csv")
    Path("links.csv").write_text("source,target\na,b\nc,d\n")
    assert main(["forecast", "odd.csv", "--edges", "links.csv", "--model", "naive"]) == 0
    notes = capsys.readouterr().err
    for expected in (
        "Left out 'd'",
        "65535 at 'a'",
        "'b' have no value in the last",
        "1 of 2 edges",
    ):
        assert expected in notes


def test_hours_never_observed_are_not_forecast(files, capsys):
    files.between_time("06:00", "19:00").to_csv("days.csv")
    assert (
        main(["forecast", "days.csv", "--steps", "24", "--model", "naive", "--output", "f.csv"])
        == 0
    )
    table = pd.read_csv("f.csv", parse_dates=["time"])
    assert set(table.dropna()["time"].dt.hour) == set(range(6, 20))
    assert "10 of the 24 steps are left blank" in capsys.readouterr().err


def test_congestion_by_the_spillover_line(capsys):
    volume, occupancy, _ = make_detector_data(3000, random_state=0)
    volume.to_csv("v.csv"), occupancy.to_csv("o.csv")
    assert main(["congestion", "o.csv", "--volume", "v.csv", "--output", "e.csv"]) == 0
    congested = occupancy > 6 * volume / 90 / (50 / 3.6) + 40 / 90
    assert pd.read_csv("e.csv")["duration"].sum() == congested.sum().sum()
    assert "How much longer?" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("", "COMMAND"),
        ("compare nothing.csv", "nothing.csv"),
        ("compare load.csv --horizon x", "invalid int"),
        ("compare load.csv --horizon 1000000000", "--horizon must be"),
        ("compare load.csv --columns nope", "nope"),
        ("compare load.csv --edges coords.csv", "not among the sites"),
        ("compare load.csv --report no/r.html", "does not exist"),
        ("compare --edges edges.csv", "needs a FILE"),
        ("compare dates.csv", "--day-first"),
        ("forecast load.csv --output load.csv", "overwrite the input"),
        ("forecast load.csv --steps 0", "--steps must be"),
        ("congestion load.csv", "--below SPEED"),
        ("congestion load.csv --below -5", "No episode"),
    ],
)
def test_bad_input_gives_one_line(arguments, message, tmp_path, capsys):
    (tmp_path / "dates.csv").write_text("time,a\n01/02/2024 00:00,1\n01/02/2024 01:00,2\n")
    assert main(arguments.split()) != 0
    (line,) = capsys.readouterr().err.splitlines()
    assert re.search(message, line)


def test_occupancy_in_per_cent_gives_the_jams_of_its_shares(capsys):
    occupancy, volume = (str(data_path(f"atspm/{name}.csv")) for name in ("occupancy", "volume"))
    assert main(["congestion", occupancy, "--volume", volume, "--output", "jams.csv"]) == 0
    assert "per cent" in capsys.readouterr().err
    assert pd.read_csv("jams.csv")["duration"].max() == 18


def test_closed_hours_are_stepped_over_or_asked_for_by_time(files):
    times = pd.date_range("2024-01-01", periods=24 * 10, freq="h", name="time")
    pd.Series(times.hour, times, name="gate").between_time("06:00", "21:00").to_csv("day.csv")
    command = ["forecast", "day.csv", "--model", "naive", "--output", "out.csv"]
    assert main([*command, "--steps", "2", "--skip-closed"]) == 0
    assert pd.read_csv("out.csv")["time"].tolist() == ["2024-01-11 06:00:00", "2024-01-11 07:00:00"]
    assert main([*command, "--times", "2024-01-12T08:00"]) == 0
    assert pd.read_csv("out.csv").dropna()["time"].tolist() == ["2024-01-12 08:00:00"]


def test_one_sites_closed_hours_are_left_blank_and_out_of_its_plan(capsys):
    times = pd.date_range("2024-01-01", periods=24 * 10, freq="h", name="time")
    gate = pd.Series(5.0, times).between_time("06:00", "21:00")
    pd.DataFrame({"gate": gate, "road": 7.0}, times).to_csv("day.csv")
    options = ["day.csv", "--model", "naive", "--steps", "24", "--output", "out.csv"]
    assert main(["forecast", *options]) == 0
    assert pd.read_csv("out.csv").groupby("site")["upper"].count().tolist() == [16, 24]
    assert "'gate' are left blank" in capsys.readouterr().err
    assert main(["capacity", *options]) == 0
    assert pd.read_csv("out.csv", index_col=0)["total"].to_dict() == {"gate": 80, "road": 168}
    assert capsys.readouterr().err.count("never had a value") == 1


def test_counters_in_several_files_become_a_forecast_of_rates():
    times = pd.date_range("2024-01-01 00:00:07", periods=200, freq="30s", name="time")
    octets = pd.Series((2**32 - 9000 + 120 * np.arange(200)) % 2**32, times, name="in")
    octets[:90].to_csv("a.csv.gz")
    octets[90:].to_csv("b.csv.gz")
    flags = ["--counters", "--step", "1min", "--model", "naive", "--output"]
    assert main(["forecast", "a.csv.gz", "b.csv.gz", *flags, "out.csv"]) == 0
    assert (pd.read_csv("out.csv")["forecast"] == 4).all()
    assert main(["forecast", "*.csv.gz", *flags, "b.csv.gz"]) == 1
