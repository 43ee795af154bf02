"""The report's files, and a list of them by which the next report clears what it leaves over."""

import contextlib
import hashlib
import itertools
import json
import re
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import BinaryIO

from jaxmeta.core import files

LIST = ".report-files.json"
_PARTS = "tables", "figures", "ioh"
_REPORT_FILE = re.compile(rf"({'|'.join(_PARTS)})(/[\w-]+)+\.(csv|tex|pdf|json|dat)", re.ASCII)


class Folder:
    """Where a report is written. On leaving it, files of earlier reports that are stale go.

    A file goes only if a report listed it and nobody has changed it since.
    """

    def __init__(self, root: Path) -> None:
        self.root = root
        self._written: dict[str, str] = {}

    def __enter__(self) -> "Folder":
        self.root.mkdir(parents=True, exist_ok=True)
        for part in _PARTS:
            for draft in (self.root / part).rglob(f".{'[0-9a-f]' * 16}{files.UNFINISHED}"):
                draft.unlink(missing_ok=True)  # of a report that was killed
        return self

    def __exit__(self, error: type | None, *_: object) -> None:
        earlier = self._earlier()
        if error:
            with contextlib.suppress(OSError):
                self._list(earlier | self._written)
            return
        # Where letter case does not count, an old name may stand for a new file.
        fresh = {name.lower(): self.root / name for name in self._written}
        for name, digest in earlier.items():
            path = self.root / name
            with contextlib.suppress(OSError):
                if name.lower() in fresh and path.samefile(fresh[name.lower()]):
                    continue
                if _digest(path) == digest:
                    path.unlink()
                    for parent in Path(name).parents[:-1]:
                        (self.root / parent).rmdir()
        self._list(self._written)

    @contextlib.contextmanager
    def open(self, name: str) -> Iterator[BinaryIO]:
        """A file that replaces `name` once it is whole."""
        path = self.root / name
        path.parent.mkdir(parents=True, exist_ok=True)
        with files.replacing(path, durable=False) as file:  # a report can be written again
            yield file
        self._written[name] = _digest(path)

    def write(self, name: str, text: str) -> None:
        """Replace `name`, unless it holds `text` already."""
        content = text.encode(errors="replace")
        digest = hashlib.sha256(content).hexdigest()
        with contextlib.suppress(OSError):
            if _digest(self.root / name) == digest:
                self._written[name] = digest
                return
        with self.open(name) as file:
            file.write(content)

    def stream(self, name: str, pieces: Iterable[str]) -> None:
        """Replace `name` by text that comes piece by piece."""
        with self.open(name) as file:
            file.writelines(piece.encode(errors="replace") for piece in pieces)

    def _earlier(self) -> dict[str, str]:
        try:
            return _removable(dict(json.loads((self.root / LIST).read_bytes())))
        except (OSError, ValueError, TypeError):
            return {}

    def _list(self, digests: dict[str, str]) -> None:
        files.write(self.root / LIST, json.dumps(_removable(digests), indent=0, sort_keys=True))


def claim(stem: str, taken: set[str]) -> str:
    """`stem`, numbered if it is in `taken`, which it joins. Letter case does not count."""
    names = itertools.chain([stem], (f"{stem}-{number}" for number in itertools.count(2)))
    name = next(name for name in names if name.lower() not in taken)
    taken.add(name.lower())
    return name


def _removable(digests: dict[str, str]) -> dict[str, str]:
    return {name: digest for name, digest in digests.items() if _REPORT_FILE.fullmatch(name)}


def _digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
