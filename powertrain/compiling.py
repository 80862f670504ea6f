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


def specialised(kernel: Kernel, *arguments: object) -> Kernel:
    """The kernel's machine code for arguments of these types, to be called with no others.

    It skips numba's look-up of types on each call, which costs more than a small kernel does.
    """
    if not hasattr(kernel, "compile"):  # NUMBA_DISABLE_JIT
        return kernel
    return cast(Kernel, kernel.compile(tuple(numba.typeof(value) for value in arguments)))
