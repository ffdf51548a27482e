"""The capacity and congestion commands, and the flags for holidays and covariates."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from skspacetime.cli import main
from skspacetime.datasets import make_access_point_load
from tests.boosting.test_boosted import load
from tests.congestion.test_clearance import rush_hours

CAPACITY = ["capacity", "load.csv", "--model", "naive", "--steps", "3"]


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    make_access_point_load(120, random_state=0).to_csv("load.csv")


@pytest.mark.parametrize(
    ("separator", "header", "encoding"),
    [(",", "site,x\n", "utf-8"), (";", "", "utf-8-sig"), ("\t", "Site,b\r\n", "utf-16")],
)
def test_capacity_puts_the_sites_at_risk_first(separator, header, encoding, capsys):
    for name, text in {
        "c.csv": "ap_3,1e9\nap_2,0\nap_1,1e9\n",
        "g.csv": "ap_1,Süd\nap_2,Süd\n",
    }.items():
        Path(name).write_text((header + text).replace(",", separator), encoding=encoding)
    flags = ["--capacity", "c.csv", "--groups", "g.csv", "--budget", "500", "--output", "p.csv"]
    assert main([*CAPACITY, *flags, *(["--report", "r.html"] if separator == "," else [])]) == 0
    assert capsys.readouterr().out.startswith("1 of 3 sites and 0 of 1 groups")
    plan = pd.read_csv("p.csv", index_col="site")
    assert plan.index[0] == "ap_2" and plan["capacity"]["Süd"] == 1e9
    assert plan["share"].sum() == pytest.approx(500)
    assert plan["total"]["Süd"] == pytest.approx(plan["total"][["ap_1", "ap_2"]].sum())
    assert separator != "," or Path("r.html").read_text("utf-8").count("<img") == 3


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("ap_1,5\nap_2,5\n", "no value for 'ap_3'"),
        ("ap_1;1.500\nap_2;5\nap_3;5\n", "decimal"),
        ("ap_1,5\nap_1,6\n", "twice"),
        ("x,5\n", "names none"),
        ("site\nap_1\nap_2\n", "two columns"),
    ],
)
def test_a_bad_file_of_capacities_is_named(text, message, capsys):
    Path("c.csv").write_text(text)
    assert main([*CAPACITY, "--capacity", "c.csv"]) == 1
    assert message in capsys.readouterr().err


def test_a_first_line_that_is_no_header_is_not_lost(capsys):
    Path("g.csv").write_text("AP_1,north\nap_2,north\nap_3,north\n")
    limits = pd.Series({"North": 9, "ap_1": 1.5, "ap_2": 2, "ap_3": 3})
    limits.to_excel("c.xlsx", header=False)
    limits.to_csv("c.csv", header=False, sep=";", decimal=",")
    for name in ("c.xlsx", "c.csv"):
        assert main([*CAPACITY, "--capacity", name, "--groups", "g.csv", "--output", "p.csv"]) == 0
        said = capsys.readouterr().err
        assert "also names 'AP_1'" in said and "also names 'North'" in said
        assert pd.read_csv("p.csv", index_col="site")["capacity"]["ap_1"] == 1.5


def test_closed_hours_need_no_covariates():
    X = load(2, 1).assign(rain=np.random.default_rng(0).random(336)).between_time("08:00", "17:00")
    X.iloc[-10:, 0] = np.nan
    X.rename(columns={0: "flow"}).rename_axis("time").to_csv("x.csv")
    flags = ["x.csv", "--model", "starima", "--exog", "rain", "--steps", "24", "--output", "o.csv"]
    assert main(["capacity", *flags]) == main(["forecast", *flags]) == 0
    assert pd.read_csv("o.csv")["forecast"].count() == 10


def test_holidays_and_covariates_reach_the_forecast(capsys):
    X, rain = load(3, 1).rename(columns={0: "flow"}), np.random.default_rng(0).random(504)
    X = X.assign(flow=X["flow"] + 50 * rain, rain=rain)
    X.iloc[-72:, 0] = np.nan
    X.rename_axis("time").to_csv("x.csv")
    Path("off.csv").write_text("date,name\n2024-01-19,Feast\n")
    flags = ["--model", "boosted", "--exog", "rain", "--steps", "24", "--output", "f.csv"]
    for holidays, peak in (([], 120), (["--holidays", "off.csv"], 30)):
        assert main(["forecast", "x.csv", *flags, *holidays]) == 0
        found = pd.read_csv("f.csv")["forecast"] - 50 * rain[-72:-48]
        assert_allclose(found[[3, 9]], [20, peak], atol=12)
    assert main(["forecast", "x.csv", "--model", "naive", "--holidays", "GB"]) == 2
    assert "cannot use --holidays" in capsys.readouterr().err


def test_congestion_answers_first_and_reports(capsys):
    speed = rush_hours(13)[: 96 * 12 + 37].set_axis(list("abcdef"), axis=1)
    speed.rename_axis("time").to_csv("speed.csv")
    Path("edges.csv").write_text("source,target\na,b\nb,c\n")
    flags = ["--below", "35", "--edges", "edges.csv", "--report", "r.html"]
    assert main(["congestion", "speed.csv", *flags]) == 0
    said = capsys.readouterr().out
    assert said.index("Jams in progress") < said.index("ClearanceForecaster") < said.index("WACD")
    assert said.count("2024-01-13 10:") + said.count("2024-01-13 09:45") == 6
    assert "events that it had not seen" in " ".join(said.split()) and "MAPE" not in said
    assert Path("r.html").read_text("utf-8").count("<img") == 4


def test_congestion_names_what_it_cannot_see(capsys):
    speed = rush_hours(3)[: 96 * 2 + 37].set_axis(list("abcdef"), axis=1)
    speed.iloc[-1, 0], speed.iloc[5, 1] = np.nan, -999
    speed.rename_axis("time").to_csv("speed.csv")
    assert main(["congestion", "speed.csv", "--below", "35"]) == 0
    said = capsys.readouterr()
    assert "Not known: 'a', congested when last seen" in said.out and "first -999" in said.err
