"""Our transformers as sktime's. Importing this file imports sktime."""

import traceback
from typing import Any, Self

import pandas as pd
from sklearn.base import clone
from sktime.forecasting.base import BaseForecaster
from sktime.transformations.base import BaseTransformer

from skspacetime._core import timeline as tl
from skspacetime._core.storage import Stored
from skspacetime._core.transformer import frozen, only_filters
from skspacetime.compose._sktime.history import (
    as_floats,
    caught_up,
    merged,
    restored_on_failure,
    rewound,
)
from skspacetime.compose._sktime.tags import CREDIT, PUBLIC_MODULE, known_tags


class TransformerAdapter(Stored, BaseTransformer):
    """One of our transformers as an sktime transformer. Usually made by :func:`to_sktime`.

    The adapter keeps the rows that it has seen, so that any later stretch of them is transformed
    with the rows before it as context. ``update`` refits unless ``update_params=False``.
    In a forecasting pipeline, an adapting profile learns nothing from the forecasts it inverts.

    Parameters
    ----------
    estimator : skspacetime transformer
        Cloned before fitting.

    Attributes
    ----------
    estimator_ : skspacetime transformer

    Examples
    --------
    >>> import pandas as pd
    >>> from skspacetime import BoxCox
    >>> from skspacetime.compose import TransformerAdapter
    >>> adapter = TransformerAdapter(BoxCox(0))
    >>> adapter.inverse_transform(adapter.fit_transform(pd.Series([1.0, 2.0]))).round(9).tolist()
    [1.0, 2.0]
    """

    estimator_: Any

    __module__ = PUBLIC_MODULE
    _tags = known_tags(
        BaseTransformer,
        {
            **CREDIT,
            "X_inner_mtype": "pd.DataFrame",
            "fit_is_empty": False,
            "transform-returns-same-time-index": True,
            "capability:inverse_transform": True,
            "capability:missing_values": True,
            "handles-missing-data": True,
            "capability:categorical_in_X": False,
        },
    )

    def __init__(self, estimator: Any) -> None:
        self.estimator = estimator
        self._refits = True
        super().__init__()
        exact = not only_filters(estimator)
        self.set_tags(**known_tags(BaseTransformer, {"capability:inverse_transform:exact": exact}))

    def fit(self, X: Any, y: Any = None) -> Self:
        """Fit as any sktime transformer does. If this fails, the adapter stays as it was."""
        with restored_on_failure(self):
            return super().fit(X, y=y)

    def update(self, X: Any, y: Any = None, update_params: bool = True) -> Self:
        """Take in rows, which may repeat or revise earlier ones.

        With ``update_params=False`` no estimate changes. If this fails, nothing does.
        """
        with restored_on_failure(self):
            self._refits = update_params
            # Without update_params sktime drops the rows, and the next ones would follow a gap.
            return super().update(X, y, update_params=update_params or hasattr(self, "estimator_"))

    def _fit(self, X: pd.DataFrame, y: Any = None) -> Self:
        self._rows = as_floats(X, "X")
        self.estimator_ = clone(self.estimator).fit(self._rows)
        return self

    def _update(self, X: pd.DataFrame, y: Any = None) -> Self:
        rows = merged(self._rows, as_floats(X, "X"))
        if self._refits:
            return self._fit(rows)
        self.estimator_ = caught_up(self.estimator_, self._rows, rows)
        self._rows = rows.loc[self._rows.index[0] :]
        return self

    def _transform(self, X: pd.DataFrame, y: Any = None) -> pd.DataFrame:
        # A single series is the same one under any name.
        return pd.DataFrame(self._before(X).transform(X.iloc[:, 0] if X.shape[1] == 1 else X))

    def _inverse_transform(self, X: pd.DataFrame, y: Any = None) -> pd.DataFrame:
        onward = frozen(self.estimator_)
        if onward is self.estimator_ or not (self._is_comparable(X) and _caller_is_forecaster()):
            return self._before(X).inverse_transform(X)
        is_new = X.index > self._rows.index[-1]
        parts = (self._before(X), X[~is_new]), (onward, X[is_new])
        return pd.concat(model.inverse_transform(rows) for model, rows in parts if len(rows))

    def _is_comparable(self, X: pd.DataFrame) -> bool:
        seen = self._rows.index
        return type(seen) is type(X.index) or not (tl.is_time(seen) or tl.is_time(X.index))

    def _before(self, X: pd.DataFrame) -> Any:
        """The transformer as it stood just before these rows."""
        seen = self._rows
        if not self._is_comparable(X):
            return rewound(self.estimator_)
        if X.index[0] > seen.index[-1]:
            return self.estimator_
        earlier = seen.iloc[: seen.index.searchsorted(X.index[0])]
        model = rewound(self.estimator_)
        return model.update(earlier) if len(earlier) else model

    @classmethod
    def get_test_params(cls, parameter_set: str = "default") -> list[dict[str, Any]]:
        """The settings with which sktime's ``check_estimator`` tries the class."""
        from skspacetime.preprocessing import BoxCox
        from skspacetime.ssa import SSATransformer

        return [{"estimator": SSATransformer()}, {"estimator": BoxCox()}]


def _caller_is_forecaster() -> bool:
    """sktime inverts forecasts and readings by the same call, and only readings may be learned."""
    callers = (frame.f_locals.get("self") for frame, _ in traceback.walk_stack(None))
    return any(isinstance(caller, BaseForecaster) for caller in callers)
