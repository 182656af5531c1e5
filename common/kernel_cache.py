"""Where compiled kernels are kept. A cache that is read-only, full or damaged costs time, and nothing else.

Left alone, numba refuses to define a kernel that it has nowhere to keep, and raises what the disk raises.
"""

import contextlib
import functools
import logging
import pickle
from collections.abc import Callable
from pathlib import Path
from typing import Any

from numba.core import caching

from common import cache

_DAMAGE = (OSError, EOFError, pickle.UnpicklingError)
# A warning reaches standard error even where nobody has set up logging.
_log = logging.getLogger("stereolink.kernels")


def cache_for(function: Callable[..., Any]) -> Any:
    try:
        return _DiskCache(function)
    except RuntimeError:  # No folder takes it, or the user has no home.
        return _NoCache()


@functools.cache
def _say_once(message: str) -> None:
    _log.warning(message)


@functools.cache
def _installed_s() -> int | None:
    """When this copy was installed. None for a checkout."""
    here = Path(__file__)
    return None if (here.parents[1] / "pyproject.toml").exists() else int(here.stat().st_mtime)


class _UserFolder(caching.UserWideCacheLocator):  # type: ignore[misc]
    def __init__(self, py_func: Callable[..., Any], py_file: str) -> None:
        super().__init__(py_func, py_file)
        self._folder = cache.folder() / "kernels" / self.get_suitable_cache_subpath(py_file)

    def get_cache_path(self) -> str:
        return str(self._folder)


class _Places(caching.CompileResultCacheImpl):  # type: ignore[misc]
    _locator_classes = (caching.UserProvidedCacheLocator, caching.InTreeCacheLocator, _UserFolder)


class _DiskCache(caching.FunctionCache):  # type: ignore[misc]
    _impl_class = _Places

    def _index_key(self, sig: Any, codegen: Any) -> Any:
        """An upgrade leaves old entries behind, and may change what a kernel calls but not its own file."""
        key = super()._index_key(sig, codegen)
        return key if _installed_s() is None else (*key, _installed_s())

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        try:
            if (loaded := super().load_overload(sig, target_context)) is not None:
                return loaded
        except _DAMAGE:
            with contextlib.suppress(OSError):
                self.flush()
        _say_once(
            "Compiling kernels for this machine, which can take a minute. They are kept for later runs."
        )
        return None

    def save_overload(self, sig: Any, data: Any) -> None:
        try:
            super().save_overload(sig, data)
        except _DAMAGE as error:
            cause = getattr(error, "strerror", None) or "its cache is damaged"
            _say_once(f"A compiled kernel could not be kept ({cause}), so the next start compiles it again.")


class _NoCache(caching.NullCache):  # type: ignore[misc]
    def load_overload(self, sig: Any, target_context: Any) -> None:
        _say_once(
            "Compiling kernels, which can take a minute. Every start does so, as neither the install nor "
            "the cache folder can be written; set STEREOLINK_CACHE to a folder that can."
        )
