"""The two ways in which the package compiles a kernel.

Numba's cache does not see a change to a callee in another file, so kernels that call each other
share a file. They take only arrays and scalars, because anything else misses the cache.
"""

from collections.abc import Callable
from typing import Any, TypeVar

import numba

Function = TypeVar("Function", bound=Callable[..., Any])


def _compile(function: Function, **options: Any) -> Function:
    options.update(nogil=True, error_model="numpy")
    try:
        return numba.njit(cache=True, **options)(function)
    except RuntimeError:  # No folder for the cache can be written: compile in each process.
        return numba.njit(**options)(function)


def kernel(function: Function) -> Function:
    """Compile with strict IEEE arithmetic."""
    return _compile(function, fastmath=False)


def vector_kernel(function: Function) -> Function:
    """Compile so that sums may be reordered and fused. NaN and infinity keep their meaning.

    Keep sums and stores in separate loops. A loop with both is vectorised only if its arrays lie
    apart, and the last digits would then depend on addresses.
    """
    return _compile(function, fastmath={"reassoc", "contract"})
