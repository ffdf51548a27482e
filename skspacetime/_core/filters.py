"""Changing the warning filters, which belong to the whole process."""

import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any


@contextmanager
def own_warning_filters(**ignored: Any) -> Iterator[None]:
    """Restore the filters afterwards, and meanwhile ignore the warnings described, if any.

    Only the main thread does so: two that overlapped would leave one's filters in place for good.
    """
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    with warnings.catch_warnings():
        if ignored:
            warnings.filterwarnings("ignore", **ignored)
        yield
