from pathlib import Path

import skspacetime
from tests.public_api import lines


def test_public_names_and_signatures_are_pinned():
    """A line may be added or given new optional arguments; any other change breaks programs."""
    pinned = Path(__file__).with_name("public_api.txt").read_text(encoding="utf-8").splitlines()
    assert list(lines()) == pinned


def test_every_top_level_name_loads():
    assert [
        getattr(skspacetime, name).__name__ for name in skspacetime.__all__
    ] == skspacetime.__all__
