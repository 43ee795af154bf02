"""Running a user's file as a module, with the files beside it."""

import atexit
import contextlib
import functools
import hashlib
import importlib
import multiprocessing.util
import os
import shutil
import sys
import tempfile
import threading
import traceback
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from types import ModuleType
from typing import NoReturn

import jax

from jaxmeta.core import checks
from jaxmeta.core.search.host_objective import Host

_lock = threading.RLock()
_folders: dict[Path, "_Folder"] = {}
_TOO_EARLY = "uses a process pool while it is being loaded; move that into a function"


def module_at(path: Path) -> ModuleType:
    """The module of the file at the resolved `path`, run only if it is new or edited."""
    with _lock:
        return _folder(path.parent).module(path)


def _folder(path: Path) -> "_Folder":
    if path not in _folders:
        _folders[path] = _Folder(path)
    return _folders[path]


class _Folder:
    """What has been run from one folder.

    Python knows a module by its name alone, so folders that each hold a `helpers.py` take turns
    in `sys.modules`. An import inside a function finds the files of the folder last loaded from.
    """

    def __init__(self, path: Path) -> None:
        self.path = path
        self.files: dict[Path, tuple[bytes, ModuleType]] = {}
        self.siblings: dict[str, ModuleType] = {}
        self.sources: dict[Path, bytes | None] = {}
        # What the program imported by itself may be in use anywhere, so it is never unloaded.
        self.reserved = {name.partition(".")[0] for name in self._imported()}
        self.on_path = str(path) in sys.path

    def module(self, path: Path) -> ModuleType:
        try:
            source = path.read_bytes()
        except OSError as error:
            raise ValueError(f"Cannot read {path}: {error.strerror}") from error
        with self._turn():
            if path not in self.files or self.files[path][0] != source:
                name = _name(path, source)
                # A pool that the top level used would run the top level again, without end.
                _leave_stub(name, _refuse, f"{path.name} {_TOO_EARLY}")
                self.files[path] = source, _run(path, source)
                _leave_stub(name, _run_again, str(path), source, jax.enable_x64.value)
        return self.files[path][1]

    @contextlib.contextmanager
    def _turn(self) -> Iterator[None]:
        names = self._names()
        for folder in _folders.values():
            folder._note_siblings()
            folder._withdraw(None if folder is self else names)
        if any(_content(file) != source for file, source in self.sources.items()):
            self.files, self.siblings, self.sources = {}, {}, {}
        sys.modules.update(self.siblings)
        importlib.invalidate_caches()
        # Bytecode is dated to the second, so it could hide an edit.
        bytecode, sys.dont_write_bytecode = sys.dont_write_bytecode, True
        sys.path.insert(0, str(self.path))
        try:
            yield
        finally:
            sys.dont_write_bytecode = bytecode
            with contextlib.suppress(ValueError):
                sys.path.remove(str(self.path))
            self._stay_on_path()
            self._note_siblings()

    def _stay_on_path(self) -> None:
        """Serve later imports, from behind the installed packages and ahead of other folders."""
        folders = (self, *(folder for folder in _folders.values() if folder is not self))
        added = [str(folder.path) for folder in folders if not folder.on_path]
        sys.path[:] = [entry for entry in sys.path if entry not in added] + added

    def _names(self) -> set[str]:
        """What `import` could find here."""
        try:
            return {entry.partition(".")[0] for entry in os.listdir(self.path)}
        except OSError:
            return set()

    def _imported(self) -> dict[str, ModuleType]:
        names, found = self._names(), {}
        for name, module in sys.modules.copy().items():
            top = name.partition(".")[0]
            if top in names:
                place = getattr(module, "__file__", None) or next(
                    iter(getattr(module, "__path__", ())), ""
                )
                inside = Path(place).is_relative_to(self.path / top)
                if inside or Path(place) == self.path / f"{top}.py":
                    found[name] = module
        return found

    def _note_siblings(self) -> None:
        for name, module in self._imported().items():
            if name.partition(".")[0] not in self.reserved and name not in self.siblings:
                self.siblings[name] = module
                if (file := getattr(module, "__file__", None)) and file.endswith(".py"):
                    self.sources[Path(file)] = _content(Path(file))

    def _withdraw(self, names: set[str] | None) -> None:
        """Take the siblings under `names`, or all of them, out of `sys.modules`."""
        for name, module in self.siblings.items():
            clashes = names is None or name.partition(".")[0] in names
            if clashes and sys.modules.get(name) is module:
                del sys.modules[name]


def _content(path: Path) -> bytes | None:
    try:
        return path.read_bytes()
    except OSError:
        return None


def _name(path: Path, source: bytes) -> str:
    digest = hashlib.sha256(os.fsencode(path) + source).hexdigest()[:12]
    return f"{checks.plain(path.stem)}_{digest}"


def _run(path: Path, source: bytes) -> ModuleType:
    module = ModuleType(_name(path, source))
    module.__file__ = str(path)
    sys.modules[module.__name__] = module  # dataclasses and pickle look a class's module up here
    try:
        exec(compile(source, str(path), "exec", dont_inherit=True), vars(module))
    except (Exception, SystemExit) as error:
        sys.modules.pop(module.__name__, None)
        raise ValueError(f"Cannot load {path.name}: {_describe(error, path)}") from error
    return module


def _describe(error: BaseException, path: Path) -> str:
    """The error, at the last line that it passed in `path` or in a file beside it."""
    frames = traceback.extract_tb(error.__traceback__)
    places = [(frame.filename, frame.lineno) for frame in frames]
    text = str(error)
    if isinstance(error, SyntaxError):
        places.append((error.filename or str(path), error.lineno))
        text = error.msg
    own = [place for place in places if Path(place[0]).parent == path.parent and place[1]]
    where = "{}, line {}: ".format(*own[-1]) if own else ""
    return f"{where}{type(error).__name__}: {text}"


@functools.cache
def _stub_folder() -> str:
    folder = tempfile.mkdtemp(prefix="jaxmeta-modules-")
    # Unlike `atexit`, this runs when a Dask worker ends, and not when a fork of this process does.
    multiprocessing.util.Finalize(None, shutil.rmtree, (folder, True), exitpriority=-100)
    return folder


def _leave_stub(name: str, function: Callable[..., None], *arguments: object) -> None:
    """Make `import name` call `function(name, *arguments)` in the processes that this one starts.

    A process pool pickles a function as its module's name, and its workers inherit `sys.path`.
    """
    text = f"import {__name__} as modules\nmodules.{function.__name__}{(name, *arguments)!a}\n"
    with contextlib.suppress(OSError):  # only a pool needs it
        folder = _stub_folder()
        Path(folder, f"{name}.py").write_text(text, encoding="ascii")
        if folder not in sys.path:
            sys.path.append(folder)


def _run_again(name: str, file: str, source: bytes, x64: bool) -> None:
    """In a pool's worker, run the file as the parent did, even if it has been edited since."""
    jax.config.update("jax_enable_x64", x64)
    path, stub = Path(file), sys.modules[name]
    try:
        with _lock, _folder(path.parent)._turn():
            _run(path, source)
    except ValueError as error:
        sys.modules[name] = stub
        _refuse(name, f"Each worker of a process pool runs {path.name} again. {error}")


def _refuse(name: str, reason: str) -> None:
    """Make the module's functions raise. A failed import would only break or hang the pool."""

    def fail(*args: object, **options: object) -> NoReturn:
        raise ValueError(reason)

    def find(attribute: str) -> Callable[..., NoReturn]:
        if attribute.startswith("__"):
            raise AttributeError(attribute)
        return fail

    vars(sys.modules[name])["__getattr__"] = find


@atexit.register
def _close_pools() -> None:
    """A pool that is still open when Python clears its modules prints a traceback."""
    for folder in _folders.values():
        for module in (*(module for _, module in folder.files.values()), *folder.siblings.values()):
            for value in list(getattr(module, "__dict__", {}).values()):
                pool = value.executor if isinstance(value, Host) else value
                if isinstance(pool, ProcessPoolExecutor):
                    pool.shutdown(wait=False)
