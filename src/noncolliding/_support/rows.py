"""The one test that a user's function treats each row of its argument by itself."""

from typing import Any

import numpy as np

from ..errors import ContractError
from .precision import precision_of

_DOUBLE_AGREEMENT = 1e-9  # relative; a sum over particles may be rounded in another order
_ULPS = 16  # of a coarser precision
_SHARE_OF_LARGEST = 1e-3  # of that tolerance, for a value that has cancelled to nearly 0


def require_independent_rows(
    title: str,
    alone: Any,
    among: Any,
    *,
    remedy: str = "Rows of x are independent paths: reduce with axis=1.",
    size: float = 0.0,
    error: type[Exception] = ContractError,
) -> None:
    """`among` has the values for several rows, and `alone` those for row 1 by itself.

    `size` is that of any terms which may have cancelled in all the values.
    """
    alone, among = np.asarray(alone, np.float64), np.asarray(among, np.float64)
    tolerance = max(_DOUBLE_AGREEMENT, _ULPS * precision_of(among))
    largest = np.abs(among).max(where=np.isfinite(among), initial=size)
    floor = _SHARE_OF_LARGEST * tolerance * largest
    if not np.allclose(alone, among[1:2], rtol=tolerance, atol=floor, equal_nan=True):
        raise error(f"{title} gave one path different values alone and among others. {remedy}")
