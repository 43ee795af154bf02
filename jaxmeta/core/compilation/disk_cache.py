"""Compiled programs in the user's cache folder. Whatever goes wrong here only costs time.

A file holds machine code, so the folder must be the user's own and closed to others. It is named
by all that the code depends on, written whole or not at all, and checked against its own digest.
"""

import contextlib
import functools
import hashlib
import io
import os
import pickle
import platform
import sys
from collections.abc import Callable
from concurrent.futures import Future
from pathlib import Path
from typing import Any

import jax
import jaxlib
import numpy as np
from jax.experimental import serialize_executable

from jaxmeta.core import files
from jaxmeta.core.execution import threads

MOST_BYTES = 2**28
MOST_FILES = 1000
_SUFFIX = ".program"
_DIGEST = hashlib.sha256().digest_size


def folder() -> Path | None:
    """Where programs are kept; None if the cache is off, or if others could write there."""
    chosen = os.environ.get("JAXMETA_CACHE", "")
    if chosen.lower() in ("off", "0", "false", "no", "none"):
        return None
    try:
        path = Path(chosen).expanduser() if chosen else _user_cache() / "jaxmeta"
        path /= "programs"
        path.mkdir(mode=0o700, parents=True, exist_ok=True)
        return path if _is_private(path.stat()) else None
    except (OSError, RuntimeError):  # the second means that the user has no home
        return None


def _user_cache() -> Path:
    if (shared := os.environ.get("JAX_COMPILATION_CACHE_DIR")) and "://" not in shared:
        return Path(shared).expanduser()
    variable, default = {
        "win32": ("LOCALAPPDATA", "AppData/Local"),
        "darwin": ("XDG_CACHE_HOME", "Library/Caches"),
    }.get(sys.platform, ("XDG_CACHE_HOME", ".cache"))
    return Path(os.environ.get(variable) or Path.home() / default)


def _is_private(status: os.stat_result) -> bool:
    return os.name == "nt" or (status.st_uid == os.getuid() and not status.st_mode & 0o022)


def path_of(description: str) -> Path | None:
    """The file of the program that `description` names, for this machine and these versions."""
    if (place := folder()) is None:
        return None
    flags = os.environ.get("XLA_FLAGS", "")
    digest = hashlib.sha256(f"{_installation()} {flags} {description}".encode()).hexdigest()
    return place / f"{digest[:40]}{_SUFFIX}"


@functools.cache
def _installation() -> str:
    """The source itself counts, since a checkout changes without a new version."""
    source = hashlib.sha256()
    package = Path(sys.modules["jaxmeta"].__path__[0])
    for file in sorted(package.rglob("*.py")):
        source.update(file.read_bytes())
    versions = sys.version, jax.__version__, jaxlib.__version__, np.__version__
    return f"{source.hexdigest()} {versions} {_processor()}"


def _processor() -> str:
    """Machines that share a home folder may differ in the instructions that they have."""
    try:
        with open("/proc/cpuinfo") as file:
            lines = file.read(8192).split("\n\n")[0].splitlines()
    except OSError:
        return f"{platform.node()} {platform.machine()}"
    named = ("vendor_id", "cpu family", "model", "flags", "Features", "CPU part")
    return " ".join([platform.machine(), *(line for line in lines if line.startswith(named))])


def load(path: Path, device: Any) -> Any:
    """What `store` kept at `path`, or None."""

    def read(content: bytes, on_program: Callable[[Any], Any]) -> Any:
        class Reader(pickle.Unpickler):
            def persistent_load(self, parts: Any) -> Any:
                return on_program(parts)

        return Reader(io.BytesIO(content)).load()

    def begin(parts: Any) -> None:
        restore = serialize_executable.deserialize_and_load
        pending.append(threads.start(restore, *parts, device.client, [device]))

    pending: list[Future[Any]] = []
    try:
        with path.open("rb") as file:
            private = _is_private(os.fstat(file.fileno()))
            digest, content = file.read(_DIGEST), file.read()
        if not private or digest != _seal(path, content):
            return None
        with contextlib.suppress(OSError):
            path.touch()  # the least recently used go first
        read(content, begin)  # the programs load side by side
        if b"lapack_" in content:
            _bind_lapack()
        programs = iter(threads.results(pending))
        return read(content, lambda _: next(programs))
    except Exception:  # a missing file, or one that this process cannot use
        return None


@functools.cache
def _bind_lapack() -> None:
    """JAX does this only as it lowers a call to LAPACK. Without it, a loaded call would crash."""
    jax.jit(jax.lax.linalg.cholesky).lower(np.ones((1, 1), np.float32))


def store(path: Path, programs: Any) -> None:
    """Keep `programs`, an object that holds compiled ones, and make room for it."""

    class Writer(pickle.Pickler):
        def persistent_id(self, part: Any) -> Any:
            is_program = isinstance(part, jax.stages.Compiled)
            return serialize_executable.serialize(part) if is_program else None

    with contextlib.suppress(Exception):  # a full disk, or a program that calls back to Python
        Writer(buffer := io.BytesIO()).dump(programs)
        if len(content := buffer.getvalue()) <= MOST_BYTES // 4:
            with files.replacing(path, durable=False) as file:
                os.chmod(file.name, 0o600)
                file.write(_seal(path, content) + content)
            _trim(path.parent)


def _seal(path: Path, content: bytes) -> bytes:
    return hashlib.sha256(path.name.encode() + content).digest()


def _trim(place: Path) -> None:
    found = []
    for entry in os.scandir(place):
        if entry.name.endswith((_SUFFIX, files.UNFINISHED)):
            with contextlib.suppress(OSError):  # another process may be trimming too
                found.append((entry.stat().st_mtime, entry.stat().st_size, entry.path))
    total = 0
    for count, (_, size, name) in enumerate(sorted(found, reverse=True), 1):
        total += size
        if total > MOST_BYTES or count > MOST_FILES:
            with contextlib.suppress(OSError):
                os.unlink(name)
