"""From a row per site and time to a column per site."""

from typing import Any

import pandas as pd

from skspacetime._core.frames import as_pandas, plain
from skspacetime._core.long_frames import Keys, pivot
from skspacetime._core.params import list_some
from skspacetime._core.typing import Data


def to_wide(frame: Data, *, site: Any = None, time: Any = None, value: Any = None) -> pd.DataFrame:
    """Pivot a long frame, so that scikit-learn's cross-validation splits it by time.

    Parameters
    ----------
    frame : pandas, polars or Arrow table
        With the columns ``unique_id``, ``ds`` and ``y``; or with a site, a time and a value under
        any names; or with a (site, time) index. One that is wide already stays so.
    site, time, value : labels, optional
        The columns, where that is not plain. Those not named have the usual names.

    Returns
    -------
    DataFrame
        Indexed by time, with the sites in order of appearance, and NaN where one has no row.

    Examples
    --------
    >>> import pandas as pd
    >>> from skspacetime.datasets import to_wide
    >>> to_wide(pd.DataFrame({"unique_id": list("aab"), "ds": [1, 2, 2], "y": [5.0, 6, 7]}))
          a    b
    ds
    1   5.0  NaN
    2   6.0  7.0
    """
    frame = as_pandas(frame)
    if site is None and time is None and value is None:
        return pd.DataFrame(plain(frame))
    frame = frame.reset_index(drop=not any(frame.index.names))
    keys = Keys(
        *(
            usual if given is None else given
            for given, usual in zip((site, time, value), ("unique_id", "ds", "y"), strict=True)
        )
    )
    if absent := [key for key in keys if key not in frame]:
        raise ValueError(f"The frame has no column {list_some(absent)}; name site, time and value.")
    return pivot(frame, keys, events=False)[0]
