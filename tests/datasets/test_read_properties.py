import csv
import io

import numpy as np
import pandas as pd
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from pandas.testing import assert_frame_equal

from skspacetime.datasets import read_coordinates, read_edges, read_series
from tests.datasets.files import read

NAMES = ["007", "7", "NA", "nan", "773869", "Süd", "a b", "x;y", "p,q", 'the "A3"', "=1+1", "1e5"]
VALUES = st.one_of(
    st.floats(allow_infinity=False),
    st.integers(-(10**6), 10**6).map(float),
    st.integers(0, 10**6).map(lambda n: n / 1000),
)


@st.composite
def frames(draw):
    names = draw(st.lists(st.sampled_from(NAMES), min_size=1, max_size=4, unique=True))
    n_rows = draw(st.integers(2, 12))
    values = draw(arrays(float, (n_rows, len(names)), elements=VALUES))
    values[0] = 0.5  # Shows the decimal mark, and leaves no column empty.
    step = draw(st.sampled_from(["90s", "15min", "h", "D"]))
    # Starting on the 25th shows which number is the day.
    times = pd.date_range("2024-02-25", periods=n_rows, freq=step, name="time", unit="us")
    return pd.DataFrame(values, times, names)


@settings(max_examples=150)
@given(
    frame=frames(),
    marks=st.sampled_from([",.", ";.", ";,", "\t.", "\t,", "|.", ",,"]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    dates=st.sampled_from(["%Y-%m-%dT", "%d/%m/%Y ", "%m/%d/%Y ", "%d.%m.%Y ", "%d %b %Y "]),
    title=st.sampled_from(["", "Counts\n\n", "Site: A3, north; 2024\nYear 2024\n"]),
    quoting=st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
    ending=st.sampled_from(["\n", "\r\n", "\n\n"]),
    long=st.booleans(),
    seed=st.integers(0, 9),
)
def test_any_way_of_saving_gives_the_frame_back(
    frame, marks, encoding, dates, title, quoting, ending, long, seed
):
    rows = frame.reset_index()
    rows = rows.melt("time", var_name="site") if long else rows
    text = title + rows.sample(frac=1, random_state=seed).to_csv(
        index=False,
        sep=marks[0],
        decimal=marks[1],
        date_format=dates + "%H:%M:%S",
        quoting=quoting,
        lineterminator=ending,
    )
    found = read(text.encode(encoding), warns="")
    assert sorted(found.columns) == sorted(frame.columns)
    assert_frame_equal(found[frame.columns], frame, check_exact=True, check_freq=False)


PIECES = [
    *',,,,;\t"\n\n\n\r #-.:%',
    *["time", "site", "source", "target", "weight", "lat", "lon", "date", "hour", "step", "Total"],
    *["1", "0", "2.5", "1e999", "NA", "é", "²", "٣", "20240101", "1700000000", "9" * 30, "sep="],
    *["2024-01-01", "0001-01-01", "9999-12-31 24:00", "01/02/03", "08:15", " 08:15+01:00"],
]
HEADERS = ["", "time,a\n", "date,time,site,value\n", "source,target,weight\n", "site,lat,lon\n"]


@settings(max_examples=400)
@given(
    st.one_of(
        st.binary(max_size=40),
        st.builds(
            lambda header, pieces: (header + "".join(pieces)).encode(),
            st.sampled_from(HEADERS),
            st.lists(st.sampled_from(PIECES), max_size=30),
        ),
    )
)
def test_any_bytes_give_a_sound_table_or_a_clear_error(content):
    for reader in (read_series, read_edges, read_coordinates):
        try:
            found = read(content, reader=reader, warns="")
        except ValueError as error:
            # Our messages are sentences; those that leak from a library are not.
            assert str(error).endswith((".", "?")), error
            continue
        assert len(found)
        assert found.index.is_unique
        assert not np.isinf(found.select_dtypes("number").to_numpy(float)).any()
        if reader is read_series:
            assert found.index.is_monotonic_increasing
            assert (found.dtypes == np.float64).all()
            assert all(isinstance(label, str) for label in found.columns)


@given(frames(), st.booleans())
def test_workbooks_give_the_frame_back(frame, long):
    frame = frame.clip(-1e9, 1e9).round(3)
    rows = frame.rename(columns={"=1+1": "sum"}).reset_index()
    file = io.BytesIO()
    (rows.melt("time", var_name="site") if long else rows).to_excel(file, index=False)
    found = read(file.getvalue())
    assert_frame_equal(found, rows.set_index("time"), check_freq=False)
