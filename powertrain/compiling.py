"""Compile numerical kernels with numba. Importing this module loads numba."""

import sys
from collections.abc import Callable
from typing import Any, TypeVar, cast, dataclass_transform

import numba
from numba.experimental import structref

Kernel = TypeVar("Kernel", bound=Callable[..., Any])
_OPTIONS = {"error_model": "numpy", "no_cfunc_wrapper": True}


def compiled(function: Kernel) -> Kernel:
    """Compile on first use. The code is cached beside the source or else in the user's cache."""
    try:
        return cast(Kernel, numba.njit(cache=True, **_OPTIONS)(function))
    except RuntimeError:  # no folder is writable
        return cast(Kernel, numba.njit(**_OPTIONS)(function))


def specialised(kernel: Kernel, *arguments: object) -> Kernel:
    """The kernel's machine code for arguments of these types, to be called with no others.

    It skips numba's look-up of types on each call, which costs more than a small kernel does.
    """
    signature = tuple(numba.typeof(value) for value in arguments)
    return cast(Kernel, cast(Any, kernel).compile(signature))


@dataclass_transform()
class Structure(structref.StructRefProxy):  # type: ignore[misc]
    """A mutable record with the fields that its subclass annotates.

    Only kernels can make one or read its fields. Python holds it, and hands it back at no cost.
    """

    def __init_subclass__(cls) -> None:
        def plain_fields(_: object, fields: Any) -> Any:
            return tuple((name, numba.types.unliteral(kind)) for name, kind in fields)

        members = {"__module__": cls.__module__, "preprocess_fields": plain_fields}
        kind = type(f"{cls.__name__}Type", (numba.types.StructRef,), members)
        setattr(sys.modules[cls.__module__], kind.__name__, kind)  # the cache finds it by name
        structref.define_proxy(cls, structref.register(kind), list(cls.__annotations__))
