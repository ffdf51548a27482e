import pickle

import pytest
from numpy.testing import assert_allclose

from skspacetime._core.storage import FORMAT_VERSION
from tests.contract.estimators import FORGETFUL
from tests.stored.make import HERE, answers, as_frame

FIXTURES = sorted(HERE.glob("format_*/*.pickle"))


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


def test_every_estimator_has_a_fixture_in_the_current_format():
    stored = {p.stem.rsplit("_", 1)[0] for p in HERE.glob(f"format_{FORMAT_VERSION}/*.pickle")}
    assert stored == {type(estimator).__name__ for estimator in FORGETFUL}
