"""Compile numerical kernels with numba. Importing this module loads numba."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

Kernel = TypeVar("Kernel", bound=Callable[..., Any])


def compiled(function: Kernel) -> Kernel:
    """Compile on first use; numba caches beside the source or, failing that, in the user's cache."""
    try:
        return cast(Kernel, numba.njit(cache=True)(function))
    except RuntimeError:  # no folder is writable
        return cast(Kernel, numba.njit(function))
