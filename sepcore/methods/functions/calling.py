"""Running a user's function: loading the code that was planned, and checking what comes back."""

import copy
import importlib
import importlib.util
import inspect
import os
import sys
import threading
import traceback
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from types import CodeType, ModuleType
from typing import Any

import numpy as np

from sepcore.dsp.blocks import Array, generator
from sepcore.errors import TERMINATED, SepcoreError
from sepcore.methods.functions.data_files import OpenedFiles
from sepcore.methods.functions.modules import CALLABLES, is_local, search_path
from sepcore.methods.functions.settings import Call
from sepcore.stage.inputs import changed_since_planning
from sepcore.store.files import digest_of, file_digest

# A function need not be safe on threads, and while it runs its modules are the ones that an import finds.
_ONE_AT_A_TIME = threading.RLock()
# Of the largest value. A filter's rounding can take a zero just below.
_ROUNDING = 1e-5


def called(
    call: Call, item: str, subject: str, arrays: Sequence[Array], shape: Sequence[int | None], **offered: Any
) -> Array:
    """Call the function on `arrays`, and return its checked result as float32.

    `item` seeds its generator, and `subject` is the item's name in messages. In `shape`, None stands for any size.
    The function gets those of the `offered` keywords that it has.
    """
    offered["rng"] = generator(call.seed or 0, "function", call.where, item)
    with _ONE_AT_A_TIME, _code_of(call).running(subject) as function:
        try:
            names = inspect.signature(function).parameters.keys()
        except ValueError:
            names = {}.keys()  # Some compiled functions do not tell.
        arguments = {name: offered[name] for name in names & offered.keys()} | copy.deepcopy(call.arguments)
        # Copies, since a function may well work in place.
        result = function(*map(np.array, arrays), **arguments)
    try:
        return _checked(result, shape)
    except ValueError as error:
        raise failure(call, subject, str(error)) from None


def non_negative(call: Call, subject: str, values: Array) -> Array:
    """Clip a result's rounding errors at zero, and refuse one that is truly negative."""
    if values.min() < -_ROUNDING * np.abs(values).max():
        raise failure(call, subject, f"returned negative values, down to {values.min():.3g}, and NMF has none")
    return values.clip(0)


def failure(call: Call, subject: str, problem: str, place: str = "") -> SepcoreError:
    """Make an error that names the function, the item, and the `place` in the user's code or else its first line."""
    code = _code_of(call)
    place = place or code.first_line
    message = f"{code.name}, on {subject}: {problem}"
    return SepcoreError(f"{message} ({place})" if place else message)


def _checked(result: Any, shape: Sequence[int | None]) -> Array:
    values = np.asarray(result)
    if values.dtype.kind not in "biuf":
        kind = "complex numbers" if values.dtype.kind == "c" else type(result).__name__.replace("NoneType", "nothing")
        raise ValueError(f"returned {kind}, where an array of real numbers is wanted")
    if (
        values.ndim != len(shape)
        or not values.size
        or any(size not in (None, found) for size, found in zip(shape, values.shape, strict=True))
    ):
        wanted = ", ".join("any" if size is None else str(size) for size in shape)
        raise ValueError(f"returned the shape {values.shape}, where ({wanted}) is wanted")
    with np.errstate(over="ignore"):
        values = values.astype(np.float32, copy=False)
    if not (finite := np.isfinite(values)).all():
        first = tuple(map(int, np.unravel_index(finite.argmin(), finite.shape)))
        raise ValueError(f"returned NaN or infinity, first at {first}")
    return values


_loaded: dict[str, "_Code"] = {}


def _code_of(call: Call) -> "_Code":
    if call.target in CALLABLES:
        return _Code(call)
    key = digest_of([os.getcwd(), call.target, call.code, call.data, call.record])
    if key not in _loaded or _loaded[key].opened.have_changed():
        _loaded[key] = _Code(call)
    return _loaded[key]


class _Code:
    """A function and its local modules, which stay apart from another function's modules of the same names."""

    def __init__(self, call: Call) -> None:
        self._call = call
        self._function = CALLABLES.get(call.target)
        self._modules: dict[str, ModuleType] = {}
        self._names: set[str] = set()
        self.opened = OpenedFiles()
        self._files = {os.path.realpath(path): digest for path, digest in call.code.items() if os.path.isfile(path)}
        self.name = getattr(self._function, "__qualname__", call.target)

    @property
    def first_line(self) -> str:
        code = getattr(self._function and inspect.unwrap(self._function), "__code__", None)
        return f"{os.path.relpath(code.co_filename)}, line {code.co_firstlineno}" if code else ""

    @contextmanager
    def running(self, subject: str) -> Iterator[Callable[..., Any]]:
        """Yield the function, and turn what it raises into an error that names the user's line."""
        call = self._call
        try:
            if call.target in CALLABLES:
                yield CALLABLES[call.target]
            else:
                with self._importing(), self.opened.watching(call):
                    self._function = self._function or self._load()
                    yield self._function
        except (MemoryError, SepcoreError):
            raise
        except (Exception, SystemExit) as error:
            if isinstance(error, SystemExit) and error.code == TERMINATED:
                raise
            frames = traceback.extract_tb(error.__traceback__)
            local = [frame for frame in frames if is_local(frame.filename) and "<frozen" not in frame.filename]
            place = f"{os.path.relpath(local[-1].filename)}, line {local[-1].lineno}: {local[-1].line}" if local else ""
            raise failure(call, subject, f"{type(error).__name__}: {error}", place) from error

    def find_spec(self, name: str, path: Sequence[str] | None, target: ModuleType | None = None) -> ModuleSpec | None:
        """Find the local modules for Python's import system, and leave all others to it."""
        if name.partition(".")[0] in sys.stdlib_module_names or not (spec := PathFinder.find_spec(name, path)):
            return None
        if spec.origin and isinstance(spec.loader, SourceFileLoader) and is_local(spec.origin):
            spec.loader = self._loader(name, spec.origin)
        elif spec.origin or not all(map(is_local, spec.submodule_search_locations or ())):
            return None
        self._names.add(name)
        return spec

    def _loader(self, name: str, path: str) -> SourceFileLoader:
        if not (planned := self._files.get(os.path.realpath(path))):
            raise SepcoreError(
                f"{self._call.target} imports {path} in a way that its cache key cannot see, so an edit would go "
                "unnoticed; use an `import` statement, with that folder on PYTHONPATH if it lies elsewhere"
            )
        if file_digest(path) != planned:
            raise changed_since_planning(path)
        return _FromSource(name, path)

    @contextmanager
    def _importing(self) -> Iterator[None]:
        path = sys.path[:]
        # The program may have imported the same files itself, and before an edit.
        shadowed = {
            name: sys.modules.pop(name)
            for name, module in list(sys.modules.items())
            if name in self._modules
            or (name != "__main__" and getattr(module, "__dict__", {}).get("__file__") in self._files)
        }
        sys.modules.update(self._modules)
        sys.path[:0] = search_path(self._call.target)
        sys.meta_path.insert(0, self)
        try:
            yield
        finally:
            sys.path[:] = path
            sys.meta_path.remove(self)
            self._modules = {name: sys.modules.pop(name) for name in self._names if name in sys.modules}
            sys.modules.update(shadowed)

    def _load(self) -> Callable[..., Any]:
        place, _, name = self._call.target.rpartition(":")
        importlib.invalidate_caches()
        if place.endswith(".py"):
            path = os.path.abspath(os.path.expanduser(place))
            # Under a name of its own, since the file may well be called signal.py or random.py.
            module_name = f"sepcore_function_{digest_of(path)}"
            spec = importlib.util.spec_from_file_location(module_name, path, loader=self._loader(module_name, path))
            assert spec and spec.loader
            module = sys.modules[module_name] = importlib.util.module_from_spec(spec)
            self._names.add(module_name)
            spec.loader.exec_module(module)
        else:
            module = importlib.import_module(place)
        return getattr(module, name)


class _FromSource(SourceFileLoader):
    def get_code(self, fullname: str) -> CodeType:
        """Python's cached bytecode would miss an edit that keeps the size and falls within the same second."""
        return self.source_to_code(self.get_data(self.path), self.path)
