"""Agencies' layouts, and the ways in which files are packed."""

import gzip
import io
import tracemalloc
import zipfile
from datetime import datetime, time

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pandas.testing import assert_frame_equal

from skspacetime.datasets import read_edges, read_series
from skspacetime.datasets._reading import opening, sources
from skspacetime.exceptions import DataWarning
from tests.datasets.files import read, workbook
from tests.real_data import data_path

HOURS = pd.date_range("2024-03-04", periods=72, freq="h", name="time", unit="us")
COUNTS = pd.DataFrame(
    np.random.default_rng(0).integers(0, 900, (72, 2)).astype(float), HOURS, ["north", "007"]
)


def same(found, expected=COUNTS):
    assert_frame_equal(found, expected, check_freq=False, check_exact=True)


def day_rows(names):
    rows = [
        [site, day.date(), *values]
        for site in COUNTS
        for day, values in COUNTS[site].groupby(HOURS.normalize())
    ]
    return pd.DataFrame(rows, columns=["site", "date", *names])


def zipped(**files):
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in files.items():
            archive.writestr(name.replace("_", "."), content)
    return file.getvalue()


def twelve(hour):
    return f"{(hour - 1) % 12 + 1}:00", "AM" if hour % 24 < 12 else "PM"


@pytest.mark.parametrize(
    "name",
    [
        "V{:02}".format,
        lambda h: f"hour_{h + 1}",
        "{:02}:00".format,
        lambda h: f"HE{h + 1:02}",
        lambda h: f"{h + 1:02}00",
        lambda h: f"_{twelve(h)[0]}_{''.join(twelve(h + 1))}".replace(":", "_").lower(),
        lambda h: f"{h}-{h + 1}",
        lambda h: f"{h:02}00-{h + 1:02}00",
        lambda h: f"{h:02}:00 - {h + 1:02}:00",
        lambda h: " ".join(twelve(h)),
        lambda h: f"{twelve(h)[0]}-{''.join(twelve(h + 1))}",
    ],
)
def test_a_row_per_site_and_day(name):
    rows = day_rows(map(name, range(24)))
    same(read(rows.to_csv(index=False)))
    same(read(rows.sort_index(axis=1, ascending=False).to_csv(index=False)))
    padded = rows.assign(total=rows.iloc[:, 2:].sum(axis=1), latitude=[51.5] * 3 + [51.6] * 3)
    same(read(padded.to_csv(index=False), warns="Left out.*'total', 'latitude'"))


def test_clock_times_across_the_top_of_a_workbook():
    rows = day_rows(time(hour) for hour in range(24))
    same(read(workbook(counts=[list(rows), *rows.to_numpy().tolist()])))


def test_a_site_may_need_several_columns():
    rows = day_rows(f"V{hour:02}" for hour in range(24))
    both = pd.concat([rows.assign(direction="E"), rows.assign(direction="W")])
    found = read(both.to_csv(index=False), warns="apart by 'site', 'direction'")
    same(found, pd.concat([COUNTS.add_suffix(" E"), COUNTS.add_suffix(" W")], axis=1))
    with pytest.raises(ValueError, match="same time"):
        read(pd.concat([rows, rows.assign(V03=-1)]).to_csv(index=False))


def test_stations_counted_on_different_days_stay_apart():
    rows = day_rows(f"V{hour:02}" for hour in range(24)).rename(columns={"site": "lane"})
    later = rows.assign(date=pd.to_datetime(rows["date"]).add(pd.Timedelta(days=3)).dt.date)
    both = pd.concat([rows.assign(station=401), later.assign(station=402)])
    found = read(both.to_csv(index=False), warns="'lane', 'station'")
    same(found[["north 401", "007 401"]].dropna(), COUNTS.add_suffix(" 401"))


def test_a_file_per_site_is_named_by_it(tmp_path):
    for site in COUNTS:
        COUNTS[site].rename("flow").to_csv(tmp_path / f"{site}.csv")
    with pytest.warns(DataWarning, match="each was taken for a site"):
        same(read_series(tmp_path / "*.csv")[COUNTS.columns])


def test_a_day_counted_from_the_morning_runs_past_midnight():
    found = read("date,22:00,23:00,00:00,01:00\n2024-03-04,1,2,3,4\n")
    assert found["value"].idxmax() == pd.Timestamp("2024-03-05 01:00")


def test_daily_rows_of_24_numbered_sites_stay_sites():
    days = pd.date_range("2024-01-01", periods=3, name="time", unit="us")
    frame = pd.DataFrame(COUNTS["north"].to_numpy().reshape(3, 24), days).rename(columns=str)
    same(read(frame.to_csv(), warns="numbered columns for sites"), frame)


def test_scats_has_a_series_per_approach():
    path = data_path("exports/scats.csv")
    with pytest.warns(DataWarning):
        found = read_series(path)
    assert found.shape == (2976, 140) and found.sum().sum() == 41_845_199
    row = pd.read_csv(path, skiprows=int("V00" not in path.read_text()[:200])).iloc[0]
    np.testing.assert_array_equal(found.iloc[:96, 0], row["V00":"V95"].astype(float))


def test_paris_has_two_measurements():
    path = data_path("exports/paris.csv")
    with pytest.warns(DataWarning, match="Identifiant arc"):
        found = read_series(path)
    assert list(found) == ["Débit horaire", "Taux d'occupation"]
    np.testing.assert_allclose(found.sum(), pd.read_csv(path, sep=";")[found.columns].sum())


def test_grafana_has_six_series_polled_at_their_own_offsets():
    path = data_path("exports/grafana.csv")
    with pytest.warns(DataWarning, match="step="):
        read_series(path)
    found = read_series(path, step="1min")
    polls = pd.read_csv(path, sep=";", parse_dates=["Time"])
    means = polls.groupby([polls["Time"].dt.floor("min"), "Series"])["Value"].mean().unstack()
    assert found.shape[1] == 6
    np.testing.assert_allclose(found, means[found.columns])


def test_constant_identifiers_are_left_out_and_constant_series_kept():
    table = COUNTS.assign(**{"Station ID": 4012, "latitude": 51.5, "idle": 0.0})
    same(read(table.to_csv(), warns="'Station ID', 'latitude'"), COUNTS.assign(idle=0.0))


@pytest.mark.parametrize("separator", [";", "\t"])
def test_names_may_hold_other_separators(separator):
    frame = COUNTS.set_axis(["in(host=a,port=1,vlan=2)", "out(host=a,port=1,vlan=2)"], axis=1)
    same(read(frame.astype(int).to_csv(sep=separator)), frame)
    long = frame.astype(int).reset_index().melt("time", var_name="series")
    same(read(long.to_csv(sep=separator, index=False)), frame)


def test_notes_with_numbers_and_a_date_are_no_second_table():
    notes = [["Exported", datetime(2024, 4, 1)], ["Sites", 2], ["Rows", 72], ["Version", 1.2]]
    cells = [["time", *COUNTS], *COUNTS.reset_index().to_numpy().tolist()]
    same(read(workbook(notes=notes, data=cells), warns="sheet 'data' and not 'notes'"))


@pytest.mark.parametrize("zone", [None, "Europe/Paris"])
def test_parquet_wide_and_long(zone):
    pytest.importorskip("pyarrow")
    frame = COUNTS.tz_localize(zone)
    same(read(frame.to_parquet()), frame)
    long = frame.reset_index().melt("time", var_name="site")
    same(read(long.to_parquet()), frame)
    with pytest.raises(ValueError, match="Parquet file is damaged"):
        read(b"PAR1" + frame.to_parquet()[-200:])


def test_packed_files_read_as_plain_ones():
    text, parts = COUNTS.to_csv().encode(), [COUNTS[:30].to_csv(), COUNTS[30:].to_csv()]
    same(read(gzip.compress(text)))
    same(read(zipped(a_csv=parts[0], b_csv=parts[1], readme_md="Hello"), warns="readme.md"))
    same(read(zipped(a_csv_gz=gzip.compress(text))))
    assert len(read(gzip.compress(b"from,to\na,b\n"), reader=read_edges)) == 1
    for cut in (gzip.compress(text)[:-40], zipped(a_csv=text)[:-40]):
        with pytest.raises(ValueError, match="damaged"):
            read(cut)


def test_several_files_are_one_table(tmp_path):
    # Alone, the first two files could be the 1st and 2nd of February or the 2nd of January.
    frame = COUNTS.set_axis((HOURS + pd.Timedelta(days=7)).as_unit("us"))
    for day, rows in frame.groupby(frame.index.day):
        rows.to_csv(tmp_path / f"day{day}.csv", date_format="%d/%m/%Y %H:%M")
    same(read_series(tmp_path / "day*.csv"), frame)
    for site in COUNTS:
        COUNTS[site].to_csv(tmp_path / f"{site}.csv")
    same(read_series([tmp_path / f"{site}.csv" for site in COUNTS]))
    (COUNTS + 1).to_csv(tmp_path / "other.csv")
    with pytest.raises(ValueError, match="give 'north' different values"):
        read_series([tmp_path / "north.csv", tmp_path / "other.csv"])
    (tmp_path / "day14.csv").write_text("time,north,007\n14/03/2024 00:00,1,oops\n")
    with pytest.raises(ValueError, match=r"Line 2 of day14\.csv"):
        read_series(tmp_path / "day*.csv")
    with pytest.raises(FileNotFoundError):
        read_series(tmp_path / "night*.csv")


def test_a_name_with_brackets_is_no_pattern(tmp_path):
    COUNTS.to_csv(tmp_path / "load[1].csv")
    same(read_series(tmp_path / "load[1].csv"))


@pytest.mark.parametrize("pack", [gzip.compress, lambda data: zipped(a_csv=data)])
def test_the_limit_applies_before_an_archive_is_unpacked(pack, monkeypatch):
    monkeypatch.setattr(sources, "MAX_BYTES", 10**6)
    packed = pack(b"1,2\n" * 25_000_000)
    tracemalloc.start()
    with pytest.raises(ValueError, match="limit of 1 MB"):
        read(packed)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 60e6


CELLS = ["1", "2.5", "-3e2", "", "NA", "007", " 4", '"5"', '"1,5"', "x", "inf", "-", "5%", "True"]


@given(st.lists(st.tuples(*[st.sampled_from(CELLS)] * 2), max_size=3), st.sampled_from(",;"))
def test_pandas_parser_and_ours_agree(late_rows, separator):
    rows = [("1.5", "2")] * 25 + late_rows + [("3", "4")]
    lines = [("time", "a", "b"), *((str(t), *row) for t, row in zip(HOURS, rows, strict=False))]

    def outcome():
        try:
            return read("\n".join(map(separator.join, lines)), warns="").to_csv()
        except ValueError as error:
            return str(error)

    quick = outcome()
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(opening, "parse_clean_text", lambda *_: None)
        assert quick == outcome()
