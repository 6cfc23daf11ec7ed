"""Names for array types, and the one way in which kernels are compiled."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numpy.typing import NDArray

Array = NDArray[Any]

_Function = TypeVar("_Function", bound=Callable[..., Any])


def kernel(function: _Function) -> _Function:
    """Compiles a hot loop. It is cached on disk and frees the interpreter, so threads can share the cores.

    Sums may be reordered, but NaN and infinity keep their meaning, and division by zero gives them as in NumPy.
    """
    relaxed = {"contract", "reassoc", "arcp", "nsz"}
    return cast(_Function, numba.njit(cache=True, nogil=True, error_model="numpy", fastmath=relaxed)(function))
