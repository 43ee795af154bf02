"""A user's own code in a study: what it consists of, so as to notice edits and to ship it."""

import ast
import atexit
import collections
import dataclasses
import functools
import hashlib
import io
import shutil
import tempfile
import threading
import tokenize
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path, PurePosixPath
from typing import Any

import jax

from jaxmeta.interop.user_code import references

_LIBRARY = Path(__file__).resolve().parents[2]

_unpacking = threading.Lock()
_copies: dict[tuple[str, bool], Path] = {}
_states: dict[Path, set[object]] = collections.defaultdict(set)
"""The precisions in which this process has run a file, or the contents that it saw in data."""


@dataclasses.dataclass(frozen=True)
class Code:
    """An object in a file, with the modules beside it that it imports and the data that it lists.

    Attributes:
        reference: Such as `model.py:cost`, without a folder.
        digest: Changes with any of the files, but not with their place or their line ends.
        files: By path from the file's folder.
        folder: Where the files are on this machine, or None if they are to run from a copy.
        meaning: As `digest`, but it also stays the same through comments, docstrings and layout.
    """

    reference: str
    digest: str
    files: dict[str, bytes] = dataclasses.field(compare=False, repr=False)
    folder: Path | None = dataclasses.field(compare=False)
    meaning: str = dataclasses.field(default="", compare=False)

    def __reduce__(self) -> tuple[Any, ...]:
        return Code, (self.reference, self.digest, self.files, None)

    @functools.cached_property
    def home(self) -> Path:
        """The folder that the files run from."""
        with _unpacking:
            return self.folder or _copy(self)

    @functools.cached_property
    def value(self) -> Any:
        """The object. It is loaded once, so an edit during a study does not reach it."""
        return references.load(self.reference, self.home)


def is_reference(name: str) -> bool:
    """Whether `name` points into a file, as against naming something built in."""
    return ":" in name or name.lower().endswith(".py")


def gather(reference: str, folder: Path, data: Sequence[str] = ()) -> Code:
    """The code that `reference` names. Relative paths start at `folder`."""
    references.load(reference, folder)  # for its errors
    file, names = references.split(reference)
    path = (folder / Path(file).expanduser()).resolve()
    listed = {_data_file(folder / name, path) for name in data}
    contents = {each: each.read_bytes() for each in _with_imports(path) | listed}
    # Sorted as text, since Windows sorts paths without regard to letter case.
    files = dict(sorted((p.relative_to(path.parent).as_posix(), c) for p, c in contents.items()))
    # A module runs once in a process, so it would keep the data and the precision of that time.
    states = {each: hashlib.sha256(contents[each]).digest() for each in listed}
    for each, state in [*states.items(), (path, jax.enable_x64.value)]:
        _states[each].add(state)
    home = None if any(len(_states[each]) > 1 for each in (path, *listed)) else path.parent
    digest, meaning = _digest(files, _source), _digest(files, _statements)
    code = Code(f"{path.name}:{'.'.join(names)}", digest, files, home, f"tree {meaning}")
    _ = code.value
    return code


def _digest(files: dict[str, bytes], text_of: Callable[[bytes], str]) -> str:
    digest = hashlib.sha256()
    for name, content in files.items():
        plain = text_of(content).encode() if name.endswith(".py") else content
        digest.update(name.encode() + hashlib.sha256(plain).digest())
    return digest.hexdigest()[:16]


def _statements(content: bytes) -> str:
    """The syntax tree, without text that stands alone as a statement."""

    class WithoutDocstrings(ast.NodeTransformer):
        def visit_Expr(self, node: ast.Expr) -> ast.Expr | None:
            return None if isinstance(node.value, ast.Constant) else node

    try:
        return ascii(ast.dump(WithoutDocstrings().visit(ast.parse(_source(content)))))
    except (SyntaxError, ValueError, RecursionError):
        return _source(content)


def _data_file(path: Path, beside: Path) -> Path:
    found = path.parent.resolve() / path.name
    if not found.is_file():
        raise ValueError(f"files lists {path}, which is not a file")
    if not found.is_relative_to(beside.parent):
        raise ValueError(f"files lists {path}; move it into the folder of {beside.name}, or below")
    return found


def _source(content: bytes) -> str:
    try:
        encoding, _ = tokenize.detect_encoding(io.BytesIO(content).readline)
        return content.decode(encoding).replace("\r\n", "\n")
    except (SyntaxError, UnicodeDecodeError):
        return content.decode("utf-16" if b"\0" in content else "latin-1", errors="replace")


def _with_imports(main: Path) -> set[Path]:
    found, pending = {main}, [main]
    while pending:
        imported = _imported(pending.pop(), main.parent)
        new = {path for path in imported if not path.is_relative_to(_LIBRARY)} - found
        found |= new
        pending += new
    return found


def _imported(path: Path, root: Path) -> Iterator[Path]:
    """The files below `root` that the import statements of `path` may run."""
    try:
        tree = ast.parse(_source(path.read_bytes()))
    except SyntaxError:  # a module that is named but never run
        return
    for node in ast.walk(tree):
        if not isinstance(node, ast.Import | ast.ImportFrom):
            continue
        level, package = getattr(node, "level", 0), getattr(node, "module", None) or ""
        for alias in node.names:
            place = path.parents[min(level, len(path.parents)) - 1] if level else root
            for part in filter(None, f"{package}.{alias.name}".split(".")):
                place = place / part
                for candidate in (place.with_suffix(".py"), place / "__init__.py"):
                    if candidate.is_relative_to(root) and candidate.is_file():
                        yield candidate


def _copy(code: Code) -> Path:
    """A folder with the code's files. The objects of one file share it, and so one module."""
    key = code.digest, jax.enable_x64.value
    if key not in _copies:
        folder = Path(tempfile.mkdtemp(prefix="jaxmeta-")).resolve()
        atexit.register(shutil.rmtree, folder, ignore_errors=True)
        for name, content in code.files.items():
            path = folder.joinpath(*PurePosixPath(name).parts)
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(content)
            path.chmod(0o700)  # it may be a program that the objective starts
        _copies[key] = folder
    return _copies[key]
