"""Compiled kernels."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

_Function = TypeVar("_Function", bound=Callable[..., Any])


def _compiled(function: _Function, **options: bool) -> _Function:
    import numba

    # No fast-math: it gains a few per cent, but code that was just compiled then rounds otherwise than stored code.
    settings = {"error_model": "numpy", "no_cfunc_wrapper": True, **options}
    try:
        return cast(_Function, numba.njit(**settings)(function))
    except RuntimeError:  # no cache folder is writable
        return cast(_Function, numba.njit(**settings | {"cache": False})(function))


def kernel(function: _Function) -> _Function:
    """Compile a function with numba at its first call, and keep the result on disk if any cache folder is writable.

    This imports numba, so a module of kernels should itself be imported only when it is needed.
    """
    return _compiled(function, cache=True)


def inner_kernel(function: _Function) -> _Function:
    """For a function that only kernels call: without an entry from Python, it compiles in much less time."""
    return _compiled(function, no_cpython_wrapper=True)
