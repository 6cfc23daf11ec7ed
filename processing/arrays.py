"""Names for array types, and the one way in which kernels are compiled."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numpy.typing import NDArray

Array = NDArray[Any]

TINY = 1e-9  # added to a divisor that may be zero. Far below any length, count or weight that matters
UNDER_LAST = 1.000001  # a grid's length less this is just under its last index, so that a next entry exists

_Function = TypeVar("_Function", bound=Callable[..., Any])


def kernel(function: _Function) -> _Function:
    """Compiles a hot loop. It is cached on disk and frees the interpreter, so threads can share the cores.

    Sums may be reordered, but NaN and infinity keep their meaning, and division by zero gives them as in NumPy.
    """
    relaxed = {"contract", "reassoc", "arcp", "nsz"}
    return cast(_Function, numba.njit(cache=True, nogil=True, error_model="numpy", fastmath=relaxed)(function))
