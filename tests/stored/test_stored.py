import pickle
from importlib import metadata

import pytest
from numpy.testing import assert_allclose

from skspacetime._core.storage import FORMAT_VERSION
from tests.contract.estimators import FORGETFUL
from tests.stored import options
from tests.stored.make import HERE, answers, as_frame

FIXTURES = sorted(HERE.glob("format_*/*.pickle"))
# sktime does not read the pickles of its other versions, so those are stored once for each.
OPTIONS = [
    path
    for path in sorted(HERE.glob("format_*/options/*.pickle"))
    if path.stem.partition("@")[2] in ("", metadata.version("sktime"))
]


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.InconsistentVersionWarning")
@pytest.mark.parametrize("path", FIXTURES, ids=lambda path: f"{path.parent.name}-{path.stem}")
def test_a_stored_model_opens_whole(path):
    fixture = pickle.loads(path.read_bytes())
    model = pickle.loads(fixture["model"])
    assert model.get_params(deep=False).keys() <= vars(model).keys()
    if hasattr(model, "summary"):
        assert "series" in str(model.summary())
    for name, said in answers(model, as_frame(fixture["X"])).items():
        assert_allclose(said, fixture["expected"][name], rtol=1e-7, atol=1e-9, err_msg=name)


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.InconsistentVersionWarning")
@pytest.mark.parametrize("path", OPTIONS, ids=lambda path: f"{path.parts[-3]}-{path.stem}")
def test_a_model_stored_with_options_gives_its_old_answers(path):
    fixture = pickle.loads(path.read_bytes())
    said = options.answers(pickle.loads(fixture["model"]), fixture["kind"])
    for name, expected in fixture["expected"].items():
        assert_allclose(said[name], expected, rtol=1e-7, atol=1e-9, err_msg=name)


def test_every_option_has_a_fixture_in_the_current_format():
    stored = HERE.glob(f"format_{FORMAT_VERSION}/options/*.pickle")
    assert {path.stem.partition("@")[0] for path in stored} == set(options.cases())


def test_every_estimator_has_a_fixture_in_the_current_format():
    stored = {p.stem.rsplit("_", 1)[0] for p in HERE.glob(f"format_{FORMAT_VERSION}/*.pickle")}
    assert stored == {type(estimator).__name__ for estimator in FORGETFUL}
