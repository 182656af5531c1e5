"""How this project compiles a function with numba."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba.extending import register_jitable

from common.kernel_cache import cache_for

F = TypeVar("F", bound=Callable[..., Any])


def kernel(function: F) -> F:
    """Compile on first use, cache on disk, and release the GIL so that a live run's threads overlap."""
    return _compiled(function)


def lean_kernel(function: F) -> F:
    """A kernel that allocates no arrays, and so need not count references to those that it passes on.

    The counts are atomic operations, which cost more than a short loop does.
    """
    return _compiled(function, _nrt=False)


def inner_kernel(function: F) -> F:
    """A part of a lean kernel, inlined into it and cached with it. From Python it runs uncompiled."""
    return cast(F, register_jitable(error_model="numpy", _nrt=False, forceinline=True)(function))


def _compiled(function: F, **options: bool) -> F:
    dispatcher = numba.njit(nogil=True, error_model="numpy", **options)(function)
    dispatcher._cache = cache_for(function)  # What `cache=True` does, with our cache in place of numba's.
    return cast(F, dispatcher)
