"""One prediction for all the scorers of a fold.

scikit-learn calls each scorer with the same model and rows, and does not say when a fold ends. So
each thread keeps its last prediction, and hands it out only while the model is the same object and
a digest of the model's state and the rows is unchanged.
"""

import hashlib
import pickle
import threading
import weakref
from collections.abc import Callable, Hashable
from types import FunctionType, ModuleType
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from skspacetime._core.typing import Data

T = TypeVar("T")

_MODEL_BYTES = 2**26
"""With a model much larger than this and than the rows, predicting again beats the digest."""

_thread = threading.local()


class _Digest:
    """A file that hashes what is written to it."""

    def __init__(self) -> None:
        self.hash = hashlib.sha1(usedforsecurity=False)
        self.size = 0
        self.limit = np.inf

    def write(self, data: Any) -> None:
        view = pickle.PickleBuffer(data).raw()
        self.size += view.nbytes
        if self.size > self.limit:
            raise OverflowError
        self.hash.update(view)


class _StatePickler(pickle.Pickler):
    """Stands identity in for code, so that lambdas and local classes are no obstacle."""

    def reducer_override(self, obj: Any) -> Any:
        if obj is not int and isinstance(obj, type | FunctionType | ModuleType):
            return int, (id(obj),)
        if isinstance(obj, pd.arrays.DatetimeArray | pd.arrays.TimedeltaArray):
            # Their pickles include a cache, which merely reading the times fills.
            return tuple, ([str(obj.dtype), obj.view("i8")],)
        return NotImplemented


def _fingerprint(estimator: Any, X: Data) -> bytes | None:
    digest = _Digest()
    try:
        _StatePickler(digest, protocol=5).dump(X)
        digest.limit = _MODEL_BYTES + 20 * digest.size
        _StatePickler(digest, protocol=5).dump(estimator)
    except Exception:
        # Any object may refuse to be pickled, in its own way. It then goes without sharing.
        return None
    return digest.hash.digest()


class _Slot:
    """What was last computed, for as long as its model lives."""

    def __init__(self, estimator: Any, kind: Hashable, fingerprint: bytes | None, value: Any):
        held = self.held = [value]
        self.model = weakref.ref(estimator, lambda _: held.clear())
        self.kind, self.fingerprint = kind, fingerprint
        self.served: set[Hashable] = set()


def shared(
    compute: Callable[[], T], estimator: Any, X: Data, kind: Hashable, scorer: Hashable
) -> T:
    """``compute()``, or what it gave another scorer for the same model, rows and ``kind``."""
    slot: _Slot | None = getattr(_thread, "slot", None)
    if (
        slot is not None
        and slot.model() is estimator
        and slot.kind == kind
        # A scorer that comes again starts a new round, whatever the digest cannot see.
        and scorer not in slot.served
        and slot.fingerprint is not None
        and slot.fingerprint == _fingerprint(estimator, X)
    ):
        slot.served.add(scorer)
        return slot.held[0]
    _thread.slot = slot = None
    value = compute()
    if hasattr(estimator, "__weakref__"):
        # The digest is taken afterwards, since predicting may fill a model's own caches.
        _thread.slot = _Slot(estimator, kind, _fingerprint(estimator, X), value)
        _thread.slot.served.add(scorer)
    return value
