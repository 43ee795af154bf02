"""Set the project up in .venv, then run it. Needs nothing but Python 3.11 or later.

python run.py reproduce squid-game --algorithms squid-game    (or any other arguments of `jaxmeta`)
python run.py test [--all] [pytest arguments]
"""

import contextlib
import csv
import hashlib
import importlib.util
import json
import os
import shutil
import signal
import subprocess
import sys
import time
import venv
from collections.abc import Iterator
from pathlib import Path

ROOT = Path(__file__).resolve().parent
ENVIRONMENT = ROOT / ".venv"
PYTHON = ENVIRONMENT / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
INSTALLED = ENVIRONMENT / "jaxmeta-installed"
"""Holds the project's fingerprint, then the extras that are installed."""
UNFINISHED = ENVIRONMENT / "jaxmeta-unfinished"
"""Exists during an install, and so after a failed one. Holds `_packages()` from before it."""
LOCK = ENVIRONMENT / "jaxmeta-lock"


def prepare(*extras: str) -> None:
    """Install the project with `extras`, unless that is already done."""
    # An editable install points at this folder, so a moved clone needs a new one.
    project = (ROOT / "pyproject.toml").read_bytes() + os.fsencode(ROOT)
    fingerprint = hashlib.sha256(project).hexdigest()
    if _record(fingerprint) >= {fingerprint, *extras} and not UNFINISHED.exists():
        return
    with _lock() as held:
        if UNFINISHED.exists():
            _mend()
        record = _record(fingerprint)
        if record >= {fingerprint, *extras}:
            return
        wanted = sorted({*extras, *record} - {fingerprint})
        print(f"Installing jaxmeta in {ENVIRONMENT}; later runs skip this.", file=sys.stderr)
        if not PYTHON.exists():
            INSTALLED.unlink(missing_ok=True)
        UNFINISHED.write_text(json.dumps(_packages()))
        target = f".[{','.join(wanted)}]" if wanted else "."
        install = [*_pip(), "install", "--quiet", "--disable-pip-version-check", "-e", target]
        if subprocess.call(install, cwd=ROOT, stdout=sys.stderr, pass_fds=held) != 0:
            sys.exit("run.py: the install failed. Mend the cause above and run the command again.")
        INSTALLED.write_text(" ".join([fingerprint, *wanted]))
        UNFINISHED.unlink()


def _record(fingerprint: str) -> set[str]:
    """The words of `INSTALLED`, if they still hold."""
    try:
        words = INSTALLED.read_text().split()
    except FileNotFoundError:
        return set()
    return set(words) if words[:1] == [fingerprint] and PYTHON.exists() else set()


@contextlib.contextmanager
def _lock() -> Iterator[list[int]]:
    """Wait for any other install. Gives what pip must inherit to keep the lock if we are killed."""
    ENVIRONMENT.mkdir(exist_ok=True)
    with LOCK.open("ab") as file:
        if not _try_lock(file.fileno()):
            print("Waiting for another run.py to finish its install.", file=sys.stderr)
            while not _try_lock(file.fileno()):
                time.sleep(0.1)
        yield [] if sys.platform == "win32" else [file.fileno()]


def _try_lock(descriptor: int) -> bool:
    """False if another process has the lock. Closing the file frees it."""
    try:
        if sys.platform == "win32":
            import msvcrt

            msvcrt.locking(descriptor, msvcrt.LK_NBLCK, 1)
        else:
            import fcntl

            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError as error:  # any other error means a file system without locks
        return not isinstance(error, (BlockingIOError, PermissionError))
    return True


def _packages() -> dict[str, bool]:
    """The metadata folder of each package in the environment, and whether the package is whole."""
    site = "Lib/site-packages" if os.name == "nt" else "lib/*/site-packages"
    folders = ENVIRONMENT.glob(f"{site}/*.dist-info")
    return {folder.relative_to(ENVIRONMENT).as_posix(): _is_whole(folder) for folder in folders}


def _is_whole(metadata: Path) -> bool:
    try:
        listing = (metadata / "RECORD").read_text(encoding="utf-8", errors="replace")
    except OSError:
        return False
    files = [row[0] for row in csv.reader(listing.splitlines()) if row]
    present = (os.path.lexists(metadata.parent / f) for f in files if not f.endswith(".pyc"))
    return (metadata / "INSTALLER").exists() and all(present)


def _mend() -> None:
    """Drop the metadata of what an install left half written, which pip would take as installed."""
    try:
        before = json.loads(UNFINISHED.read_text())
    except ValueError:
        before = {}
    now = _packages()
    if not before or any(whole and not now.get(name) for name, whole in before.items()):
        INSTALLED.unlink(missing_ok=True)
    for name, whole in now.items():
        if not whole and before.get(name, True):
            shutil.rmtree(ENVIRONMENT / name)
    has_pip = any(whole and "/pip-" in name for name, whole in now.items())
    if PYTHON.exists() and not has_pip and not INSTALLED.exists():
        # If this fails, `_pip` turns to the pip of the Python outside.
        subprocess.run([str(PYTHON), "-m", "ensurepip"], capture_output=True)
    UNFINISHED.unlink()


def _pip() -> list[str]:
    """The command that runs pip on the environment, which is made if need be."""
    bundled = importlib.util.find_spec("ensurepip") is not None
    if not PYTHON.exists():
        for link in PYTHON.parent.glob("python*"):
            if not link.exists():  # it leads to a Python that is gone, and venv would keep it
                link.unlink()
        venv.create(ENVIRONMENT, with_pip=bundled, symlinks=os.name != "nt")
    inner = [str(PYTHON), "-m", "pip"]
    if subprocess.run([*inner, "--version"], capture_output=True).returncode == 0:
        return inner
    if importlib.util.find_spec("pip") is None:
        sys.exit("run.py: this Python has no pip. On Debian or Ubuntu, install python3-venv.")
    return [sys.executable, "-m", "pip", "--python", str(PYTHON)]


def _call(arguments: list[str], folder: Path | None = None) -> int:
    """Run the environment's Python and return its exit code, as a shell would give it."""
    with subprocess.Popen([str(PYTHON), *arguments], cwd=folder) as child:
        # Ctrl-C reaches the child too, so wait for it to end in its own way.
        signal.signal(signal.SIGINT, signal.SIG_IGN)
        signal.signal(signal.SIGTERM, lambda *_: child.terminate())
        code = child.wait()
    return code if code >= 0 else 128 - code


def _test_workers() -> int:
    """One to a core, from two to eight: each holds its own JAX in memory."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return min(max(cores or 2, 2), 8)


def main(arguments: list[str]) -> int:
    if sys.version_info < (3, 11):  # noqa: UP036
        sys.exit(f"run.py: jaxmeta needs Python 3.11 or later, not {sys.version.split()[0]}.")
    if arguments[:1] != ["test"]:
        prepare()
        return _call(["-m", "jaxmeta", *arguments])
    prepare("test")
    parallel = ["-n", str(_test_workers()), "--dist", "loadgroup"]
    doctests = ["--doctest-modules", "-o", "testpaths=tests jaxmeta"]
    # This plugin ends by collecting garbage again and again, which is slow among JAX's caches.
    quick_exit = ["-p", "no:unraisableexception"]
    return _call(["-m", "pytest", *parallel, *doctests, *quick_exit, *arguments[1:]], ROOT)


if __name__ == "__main__":
    try:
        sys.exit(main(sys.argv[1:]))
    except KeyboardInterrupt:
        sys.exit(130)
    except (OSError, subprocess.CalledProcessError) as error:
        sys.exit(f"run.py: {error}")
