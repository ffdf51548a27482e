import io
import zipfile
from datetime import date, datetime, time

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal
from pandas.testing import assert_frame_equal

from skspacetime import NaiveForecaster
from skspacetime.datasets import read_series
from skspacetime.exceptions import DataWarning
from tests.datasets.files import read, workbook
from tests.real_data import data_path, read_table

WIDE = """time,Süd,007
2024-01-31 00:00,1234.5,7
2024-01-31 01:00,,8
2024-01-31 02:00,-0.25,9
"""
HEADER, *ROWS = WIDE.splitlines(keepends=True)
BODY = "".join(ROWS)
GERMAN = WIDE.replace(",", ";").replace(".", ",")
TIMES = pd.DatetimeIndex([f"2024-01-31 0{hour}:00" for hour in range(3)], name="time").as_unit("us")
EXPECTED = pd.DataFrame({"Süd": [1234.5, np.nan, -0.25], "007": [7.0, 8, 9]}, TIMES)
LONG = EXPECTED.reset_index().melt("time", var_name="site")
CELLS = [["time", "Süd", "007"]] + [
    [datetime(2024, 1, 31, hour), *values]
    for hour, values in enumerate([(1234.5, 7), (None, 8), (-0.25, 9)])
]


@pytest.mark.parametrize(
    "content",
    [
        *(WIDE.encode(name) for name in ("utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32")),
        *(WIDE.replace("\n", end) for end in ("\r\n", "\r", "\r\r\n", ",\n", "\n\n", "\n,,\n")),
        *(WIDE.replace(",", separator) for separator in (";", "\t", "|", ", ", " ; ")),
        WIDE.replace("ü", "u\u0308"),
        WIDE.replace("007", '"=""007"""'),
        WIDE.replace("1234.5", '"1,234.5"').replace("-0.25", "−2.5E-1").replace(",,", ",N/A,"),
        WIDE.replace("time", ""),
        "," + WIDE.replace("\n", "\n,"),
        "sep=;\n" + GERMAN,
        GERMAN.replace("1234", "1.234"),
        GERMAN.replace("1234", "1\u00a0234"),
        HEADER + "".join(ROWS[::-1]),
        EXPECTED.reset_index()[["Süd", "007", "time"]].to_csv(index=False),
        EXPECTED.to_csv(sep=" ", na_rep="NA", date_format="%Y-%m-%dT%H:%M"),
        LONG.to_csv(index=False),
        LONG.dropna()[["value", "site", "time"]].to_csv(index=False, sep=";", decimal=","),
        LONG.set_axis(["Zeitpunkt", "Ort", "Wert"], axis=1).to_csv(index=False),
        workbook(data=CELLS),
        workbook(empty=[], data=[[], *([None, *row] for row in CELLS)]),
        workbook(
            data=[["Date", "Time", "Süd", "007"]]
            + [[date(2024, 1, 31), time(row[0].hour), *row[1:]] for row in CELLS[1:]]
        ),
    ],
    ids=lambda _: "",
)
def test_ordinary_files_read_like_a_clean_one(content):
    assert_frame_equal(read(content), EXPECTED)


@pytest.mark.parametrize(
    ("content", "warning"),
    [
        (WIDE.encode("cp1252"), "Windows-1252.*Süd.*encoding="),
        ("Counts, January; draft\n\n" + WIDE, "line 1 above the data"),
        ("Site,A3,north\nDate,2024-01-31,x\nYear,2024,\n" + WIDE, "lines 1, 2, 3 above"),
        ("Date,Wednesday,x\n" + WIDE, "line 1 above"),
        ("Report,,\n2024-01-31,,\n" + WIDE.replace("time", "when"), "lines 1, 2 above"),
        (",North,South\n" + WIDE, "line 1 above"),
        (HEADER + ",veh/h,(km)\n" + BODY, "line 2 above"),
        (WIDE + "Total,1234.25,24\n\nSource: the agency, Leeds, UK, Europe\n", "lines 5, 7"),
        (HEADER + ROWS[0] + "# checked\n" + HEADER + "".join(ROWS[1:]), "lines 3, 4"),
        (WIDE + ROWS[1], "line 5: repeats"),
        (WIDE.replace(",,", ",#DIV/0!,"), "'#DIV/0!' as missing"),
        (WIDE.replace("-0.25", "-25%"), "percentages in 'Süd'"),
        (EXPECTED.assign(day="Wed").to_csv(), "Left out.*'day'"),
        (EXPECTED.reset_index().to_csv(), "Left out.*'column_1'"),
        (LONG.rename_axis("id").assign(flag="ok").to_csv(), "Left out.*'id', 'flag'"),
        (workbook(notes=[["Read me"]], data=CELLS), "sheet 'data' and not 'notes'"),
    ],
    ids=lambda _: "",
)
def test_whatever_is_skipped_or_guessed_is_named(content, warning):
    assert_frame_equal(read(content, warns=warning), EXPECTED)


@pytest.mark.parametrize(
    ("content", "message", "options"),
    [
        (WIDE.replace("1234.5", "1234,5"), "Line 2 has 4 cells", None),
        (WIDE.replace("1234.5", "error"), "Line 2, column 'Süd': 'error' is not", None),
        (WIDE.replace("1234.5", "inf"), "not a finite number", None),
        (WIDE.replace("1234.5", "1_2"), "not a finite number", None),
        (WIDE.replace("1234.5", '"1234.5'), "quotation mark on line 2", None),
        (GERMAN.replace("-0,25", "-0.25"), "mixes decimal marks", None),
        (WIDE.replace("007", "Süd"), "Several columns are called 'Süd'", None),
        (WIDE + "2024-01-31 02:00,1,1\n", "Lines 4 and 5 have the same time", None),
        (WIDE + ",1,1\n", "Line 5, column 'time' is empty", None),
        (EXPECTED.T.to_csv(), "Transpose", None),
        (HEADER, "no rows of data", None),
        ("\n,,\n", "empty", None),
        (b"\xd0\xcf\x11\xe0", "old or password-protected", None),
        (b"\x89PNG\r\n\x1a\n\x00\x00\x00\rIHDR", "encoding=", None),
        (workbook(data=CELLS)[:500], "damaged", None),
        (workbook(data=[*CELLS, [datetime(2024, 2, 1), "=B2*2"]]), "B5 holds a formula", None),
        (WIDE.replace(",,", ",gap,"), "missing=", {"missing": "gap"}),
        (workbook(old=CELLS[:3], new=CELLS), "'old', 'new'.*sheet=", {"sheet": "new"}),
        (workbook(old=CELLS[:3], new=CELLS), "sheet=", {"sheet": 2}),
        (workbook(a=[*CELLS[:3], [CELLS[3][0], "-0,25", 9]]), "decimal=','", {"decimal": ","}),
        (
            LONG.set_axis(["time", "site", "flow"], axis=1).assign(speed=1).to_csv(index=False),
            "'flow', 'speed' with value_column=",
            {"value_column": "flow"},
        ),
    ],
    ids=lambda _: "",
)
def test_refusals_name_the_cause_and_the_option(content, message, options):
    with pytest.raises(ValueError, match=message):
        read(content)
    if options:
        assert_frame_equal(read(content, **options), EXPECTED)


def test_a_mark_that_may_group_thousands():
    text = "a;b\n1.234;5\n12;6\n"
    with pytest.raises(ValueError, match=r"Line 2.*1\.234 or 1234.*decimal="):
        read(text)
    assert read(text, decimal=",")["a"][0] == 1234
    assert read(text, decimal=".")["a"][0] == read(text.replace(";", ","))["a"][0] == 1.234
    with pytest.raises(ValueError, match="decimal="):
        read('a,b\n"1,234",5\n12,6\n')


def test_other_code_pages_need_naming():
    content = "Москва,b\n1,2\n".encode("cp1251")
    with pytest.raises(ValueError, match="encoding="):
        read(content)
    assert read(content, encoding="cp1251").columns[0] == "Москва"


def test_choosing_columns_sites_and_missing_values():
    assert_frame_equal(read(WIDE, columns=["007", "süd"]), EXPECTED[["007", "Süd"]])
    long = LONG.assign(speed=1.0).to_csv(index=False)
    assert_frame_equal(read(long, columns=["Value", "007"]), EXPECTED[["007"]])
    assert_frame_equal(read(WIDE.replace(",,", ",-999.0,"), missing=-999), EXPECTED)
    with pytest.raises(ValueError, match=r"columns='7' is not in the file.*'007'"):
        read(WIDE, columns="7")


def test_numbered_sites_that_share_no_times():
    found = read("site,time,n\n1,0,5\n1,1,6\n2,2,7\n2,3,8\n")
    assert found.count().to_dict() == {"1": 2, "2": 2}


def test_a_daily_travel_time_is_a_measurement():
    assert read("date,time\n2024-01-01,12\n2024-01-02,14\n")["time"].tolist() == [12, 14]


def test_sites_told_apart_by_two_columns():
    text = "step,road,lane,n\n0,1,1,5\n0,1,2,6\n1,1,1,7\n1,1,2,8\n"
    with pytest.raises(ValueError, match="site_column="):
        read(text)
    found = read(text, site_column=["road", "lane"])
    assert found.to_dict("list") == {"1 1": [5, 7], "1 2": [6, 8]}


@pytest.mark.parametrize(
    ("text", "warning", "expected"),
    [
        ("NA,t\n1,2\n3,4\n", None, {"NA": [1, 3], "t": [2, 4]}),
        ("time\n3.5\n1.5\n", None, {"time": [3.5, 1.5]}),
        ("773869,0767\n6.5,2\n3,4\n", None, {"773869": [6.5, 3], "0767": [2, 4]}),
        ("Speeds\n773869,767541\n65,2\n3,4.5\n", "line 1", {"773869": [65, 3], "767541": [2, 4.5]}),
        ("7738;7675\n64,375;2,5\n", None, {"7738": [64.375], "7675": [2.5]}),
        (",5,9\n0,1,2\n1,3,4\n2,5,6\n", None, {"5": [1, 3, 5], "9": [2, 4, 6]}),
        ("1.5,2\n3,4\n", "no header", {"column_1": [1.5, 3], "column_2": [2, 4]}),
        ("flow\n1,5\n2\n", None, {"flow": [1.5, 2]}),
        ("flow\n1,5\n2,5\n", "separator=','", {"flow": [1.5, 2.5]}),
        ("Link, hourly\nflow\n900\n2\n", "line 1", {"flow": [900, 2]}),
        ('flow\n""\n1\n""\n', None, {"flow": [np.nan, 1, np.nan]}),
        ("flow\n1\n\n2\n\n", "empty line 3.*empty_rows='missing'", {"flow": [1, 2]}),
        ("a,b\n1,2\n3\n", "Too few cells on line 3", {"a": [1, 3], "b": [2, np.nan]}),
        ("step,a\n30,2\n0,1\n60,3\n120,5\n", "Added 1 row", {"a": [1, 2, 3, np.nan, 5]}),
        ("time,a\n23:00,1\n00:00,2\n01:00,3\n", "no dates", {"a": [1, 2, 3]}),
        ("time,a\n0.3,1\n1.9,2\n2.05,3\n", "only their order", {"a": [1, 2, 3]}),
    ],
)
def test_files_without_dates(text, warning, expected):
    found = read(text, warns=warning)
    assert_frame_equal(found, pd.DataFrame(expected, dtype=float), check_index_type=True)


def test_empty_rows_may_be_gaps():
    assert_array_equal(read("a,b\n1,2\n,\n\n3,4\n", empty_rows="missing")["a"], [1, np.nan, 3])


def test_a_row_of_integers_may_be_names_or_data():
    text = "101,102\n95,130\n99,120\n"
    with pytest.raises(ValueError, match=r"header_row=1.*header_row=0"):
        read(text)
    assert read(text, header_row=1).columns.tolist() == ["101", "102"]
    assert read(text, header_row=0).shape == (3, 2)


@pytest.mark.parametrize(
    "text", ["a,b\nerr,2.5\n1,2\n3,4\n", "a\ninf\n1\n2\n", "a,b\n1,2\n3,err\n"]
)
def test_a_bad_cell_is_no_header_or_footer(text):
    with pytest.raises(ValueError, match="not a finite number"):
        read(text)


def test_a_site_called_total_is_no_footer():
    long = LONG.replace("007", "Total")[["site", "time", "value"]]
    assert read(long.to_csv(index=False))["Total"].tolist() == [7, 8, 9]


def test_many_blocks_of_rows():
    values = np.arange(600_000).reshape(-1, 100)
    text = pd.DataFrame(values).add_prefix("s").to_csv(index=False) + "Total" + ",0" * 99
    assert_array_equal(read(text, warns="line 6002"), values)


def test_size_limits(tmp_path):
    with open(tmp_path / "big.csv", "wb") as file:
        file.truncate(500_000_001)
    with pytest.raises(ValueError, match=r"big\.csv.*limit of 500 MB"):
        read_series(tmp_path / "big.csv")
    with pytest.raises(ValueError, match="over 10 MB long"):
        read(b"1," * 6_000_000)
    header = ",".join(f"s{n}" for n in range(20_000))
    with pytest.raises(ValueError, match="100,000,000 values"):
        read(header + "\n" + "1,2\n" * 20_000, header_row=1)
    with pytest.raises(ValueError, match="20,000 times and 20,000 sites"):
        read("step,site,value\n" + "".join(f"{n},s{n},1\n" for n in range(20_000)))


def test_a_workbook_that_unpacks_huge():
    file = io.BytesIO(workbook(data=CELLS))
    with (
        zipfile.ZipFile(file, "a", zipfile.ZIP_DEFLATED, compresslevel=1) as archive,
        archive.open("xl/worksheets/sheet2.xml", "w") as sheet,
    ):
        for _ in range(251):
            sheet.write(b" " * 1_000_000)
    with pytest.raises(ValueError, match="unpacks to 251 MB"):
        read(file.getvalue())


def test_warnings_name_the_file_and_point_at_the_caller(tmp_path):
    path = tmp_path / "counts.txt"
    path.write_text("Title\n" + WIDE, encoding="utf-8")
    with pytest.warns(DataWarning, match=r"^counts\.txt: ") as caught:
        read_series(str(path))
    assert caught[0].filename == __file__


@pytest.mark.parametrize(
    "name",
    [
        "ibm_trades/durations.csv",
        "isp_link/hourly.csv",
        "los_loop/speed.csv",
        "lte_cells/traffic.csv",
        "pems_i405/occupancy.csv",
        "pems_i405/pct_observed.csv",
        "webtris_a3/flow.csv",
    ],
)
def test_clean_real_files_match_pandas(name):
    expected = read_table(name).astype(float)
    if isinstance(expected.index, pd.DatetimeIndex):
        expected.index = expected.index.as_unit("us")
    assert_frame_equal(read(data_path(name).read_bytes()), expected, rtol=1e-14)


def test_the_agencys_raw_export():
    export = data_path("webtris_a3/export.csv").read_bytes()
    found = read(export, columns="Total Carriageway Flow", warns="lines 1, 2 above")
    clean = read_table("webtris_a3/flow.csv")
    assert_array_equal(found, clean)
    assert (found.index - clean.index == pd.Timedelta(minutes=14)).all()
    model = NaiveForecaster().fit(found)
    assert model.forecast(1).index[0] == pd.Timestamp("2018-02-01 00:14")
