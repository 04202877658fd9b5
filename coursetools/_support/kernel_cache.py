"""Machine code on disk, which is never stale, and does no harm when it is damaged or cannot be written.

numba's own cache looks only at the date of a kernel's file, although the helpers and constants of other
files are compiled into it too.
"""

import contextlib
import dis
import functools
import hashlib
import pickle
from collections.abc import Iterator
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any

import numba
import numpy as np
from numba.core.caching import FunctionCache, NullCache
from numba.core.serialize import dumps
from numba.extending import is_jitted

from .files import write_bytes


class KernelCache(NullCache):
    """It opens at the first compilation, when the helpers further down a kernel's file exist too."""

    def __init__(self, kernel: Any) -> None:
        self._kernel = kernel

    def load_overload(self, signature: Any, context: Any) -> Any:
        return self._on_disk.load_overload(signature, context)

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with contextlib.suppress(OSError):
            self._on_disk.save_overload(signature, compiled)

    @functools.cached_property
    def _on_disk(self) -> Any:
        try:
            cache = FunctionCache(self._kernel.py_func)
        except RuntimeError:  # There is no source file, or no folder to write to.
            return NullCache()
        fingerprint = f"{numba.__version__} {_describe(self._kernel, ())}"
        cache._cache_file = _Files(Path(cache.cache_path, cache._impl.filename_base), fingerprint)
        return cache


class _Files:
    """One file for each signature and processor. It starts with a hash of the rest and of the source."""

    def __init__(self, stem: Path, fingerprint: str) -> None:
        self._stem = stem
        self._fingerprint = fingerprint.encode()

    def load(self, key: Any) -> Any:
        try:
            seal, _, content = self._path(key).read_bytes().partition(b"\n")
            if seal != self._seal(content):
                return None
            stored_key, data = pickle.loads(content)
        except (OSError, ImportError, AttributeError):  # The class of an argument may have moved.
            return None
        return data if stored_key == key else None

    def save(self, key: Any, data: Any) -> None:
        content = dumps((key, data))
        write_bytes(self._path(key), self._seal(content) + b"\n" + content)

    def _path(self, key: Any) -> Path:
        signature, processor, _ = key
        return Path(
            f"{self._stem}.{hashlib.sha256(f'{signature} {processor}'.encode()).hexdigest()[:12]}.nbc"
        )

    def _seal(self, content: bytes) -> bytes:
        return hashlib.sha256(self._fingerprint + content).hexdigest().encode()


def references(kernel: Any) -> Iterator[tuple[tuple[str, ...], Any]]:
    """The globals that a kernel uses, and the attributes of the modules among them, each with its path."""
    function = kernel.py_func
    steps = list(_instructions(function.__code__))
    names = sorted({step.argval for step in steps if step.opname == "LOAD_GLOBAL"})
    attributes = sorted({step.argval for step in steps if step.opname in ("LOAD_ATTR", "LOAD_METHOD")})
    for name in filter(function.__globals__.__contains__, names):
        value = function.__globals__[name]
        if not isinstance(value, ModuleType):
            yield (name,), value
        elif value.__name__.partition(".")[0] not in ("math", "numba", "numpy"):
            yield from (((name, part), vars(value)[part]) for part in attributes if part in vars(value))


def _instructions(code: CodeType) -> Iterator[dis.Instruction]:
    yield from dis.get_instructions(code)
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _instructions(constant)


def _describe(value: Any, callers: tuple[Any, ...]) -> str:
    """A text that changes with anything that is compiled into a kernel, and is the same in each process."""
    if is_jitted(value) and value not in callers:
        function = value.py_func
        closure = [cell.cell_contents for cell in function.__closure__ or ()]
        parts = [function.__code__, function.__defaults__, value.targetoptions, closure, *references(value)]
        return hashlib.sha256(_describe(parts, (*callers, value)).encode()).hexdigest()
    if isinstance(value, CodeType):
        return _describe([value.co_code, value.co_consts, value.co_names, value.co_varnames], callers)
    if isinstance(value, dict):
        return _describe(sorted(value.items()), callers)
    if isinstance(value, set | frozenset):
        return str(sorted(map(repr, value)))
    if isinstance(value, list | tuple):
        return str([_describe(part, callers) for part in value])
    if isinstance(value, np.ndarray):
        return f"{value.dtype} {value.shape} {hashlib.sha256(value.tobytes()).hexdigest()}"
    if value is None or np.isscalar(value):
        return repr(value)
    return f"{getattr(value, '__name__', type(value).__name__)} {getattr(value, '_fields', '')}"
