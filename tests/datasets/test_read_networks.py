from functools import partial

import pandas as pd
import pytest
from numpy.testing import assert_allclose

from skspacetime.datasets import read_coordinates, read_edges
from skspacetime.spatial import weights_from_coordinates, weights_from_edges
from tests.datasets.files import read, workbook
from tests.real_data import data_path, read_table

edges = partial(read, reader=read_edges)
coordinates = partial(read, reader=read_coordinates)

LINKS = [["007", "NA", 0.5], ["NA", "Süd", 1250.25], ["Süd", "12", 2.0], ["12", "007", 1.0]]
BODY = pd.DataFrame(LINKS).to_csv(index=False, header=False)
PLACES = "007,34.5,-118.25\nNA,-3.0,8.0\n"


@pytest.mark.parametrize(
    ("content", "warning"),
    [
        ("source,target,weight\n" + BODY, None),
        (("From ID,To ID,Weight\n" + BODY).replace(",", ";").replace(".", ","), None),
        (pd.DataFrame(LINKS, columns=["src", "dst", "weight"]).iloc[:, ::-1].to_csv(), "column_1"),
        ("Links,2024\n\nsource,target,weight\n" + BODY + "Total,,1253.75\n", "line 1"),
        ("up,down,weight\n" + BODY, "'up' as feeding 'down'"),
        (BODY, "no header"),
        (workbook(links=[["source", "target", "weight"], *LINKS]), None),
    ],
    ids=lambda _: "",
)
def test_edges(content, warning):
    assert edges(content, warns=warning).to_numpy().tolist() == LINKS


def test_a_distance_is_not_taken_for_a_weight():
    text = "from,to,cost\n" + BODY
    assert edges(text, warns="'cost'.*weight_column=").columns.tolist() == ["source", "target"]
    assert edges(text, weight_column="cost").to_numpy().tolist() == LINKS


def test_edges_without_numbers():
    assert len(edges("a,b\nb,c\n", warns="no header")) == 2
    assert len(edges("source,target\n#1,#2\n#2,#1\n#1,#2\n", warns="line 4 will count once")) == 3


@pytest.mark.parametrize(
    ("reader", "text", "message"),
    [
        (edges, "a,b\nc,d\n", "header_row=1"),
        (edges, "source,target\na,b,c\nb,a\n", "Line 2 has 3 cells"),
        (edges, "source,target\n,b\nb,a\n", "Line 2, column 'source' is empty"),
        (edges, "source,target,weight\na,b,\nb,a,1\n", "Line 2, column 'weight' has no value"),
        (edges, "source,target,weight\na,b,-1\n", "negative"),
        (edges, ",a,b\na,0,1\nb,1,0\n", "source_column="),
        (coordinates, "site,lon,lat\n" + PLACES, "swapped"),
        (coordinates, "site,lat,lon\n" + PLACES + "NA,1,1\n", "Line 4 gives site 'NA' a second"),
        (coordinates, "site,a,b\n" + PLACES, "columns="),
        (coordinates, "lat,lon\n1,2\n", "names the sites"),
    ],
)
def test_refusals(reader, text, message):
    with pytest.raises(ValueError, match=message):
        reader(text)


@pytest.mark.parametrize(
    ("header", "options", "names"),
    [
        ("Station ID,Latitude (deg),Long", {}, ["latitude", "longitude"]),
        ("code,Easting,Northing", {}, ["x", "y"]),
        ("code,a,b", {"columns": ["a", "b"]}, ["x", "y"]),
    ],
)
def test_coordinates(header, options, names):
    found = coordinates(f"{header}\n{PLACES}", **options)
    assert found.to_dict("split") == {
        "index": ["007", "NA"],
        "columns": names,
        "data": [[34.5, -118.25], [-3, 8]],
    }


def test_real_files_give_the_same_weights_as_through_pandas():
    sites = read_table("los_loop/speed.csv").columns
    for reader, builder, name in [
        (edges, weights_from_edges, "los_loop/edges.csv"),
        (coordinates, weights_from_coordinates, "los_loop/sites.csv"),
    ]:
        ours = builder(reader(data_path(name).read_bytes()), sites)
        assert_allclose(ours.toarray(), builder(read_table(name), sites).toarray())
    postmiles = coordinates(data_path("pems_i405/sites.csv").read_bytes(), warns="'lane_points'")
    assert postmiles.loc["1201430"].tolist() == [8.17]
