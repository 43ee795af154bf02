"""Objects in a user's own files, named as `model.py:cost`."""

from pathlib import Path
from types import ModuleType
from typing import Any

from jaxmeta.core import checks
from jaxmeta.interop.user_code.modules import module_at


def load(reference: str, folder: Path) -> Any:
    """The object that `reference` names: `model.py:cost`, or `model.py:Plant.cost`.

    A relative path starts at `folder`. The file runs as a module that can import the files beside
    it. It runs once in a process, and again only after an edit to it or to one of those.
    """
    file, names = split(reference)
    path = (Path(folder) / Path(file).expanduser()).resolve()
    if not path.is_file():
        others = sorted(other.name for other in path.parent.glob("*.py"))
        hint = f" {checks.unknown('file', path.name, others)}" if others else ""
        raise ValueError(f"There is no file {path}.{hint}")
    found: Any = module_at(path)
    for depth, name in enumerate(names):
        try:
            found = getattr(found, name)
        except AttributeError:
            owner = f"{file}:{'.'.join(names[:depth])}" if depth else file
            known = _public_names(found)
            hint = f" {checks.unknown('name', name, known)}" if known else ""
            raise ValueError(f"{owner} does not define {name!r}.{hint}") from None
    return found


def split(reference: str) -> tuple[str, list[str]]:
    """The file and the chain of names. The last colon divides them, so a drive may have one."""
    if not isinstance(reference, str):
        raise TypeError(f"a reference must be text such as 'model.py:cost', not {reference!r}")
    file, _, chain = reference.rpartition(":")
    names = chain.split(".")
    if not file or not all(name.isidentifier() for name in names):
        raise ValueError(f"{reference!r} must be a file and a name in it, such as model.py:cost")
    return file, names


def _public_names(owner: Any) -> list[str]:
    members = getattr(owner, "__dict__", {})
    public = (name for name in dir(owner) if not name.startswith("_"))
    return [name for name in public if not isinstance(members.get(name), ModuleType)]
