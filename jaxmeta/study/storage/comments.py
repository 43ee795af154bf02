"""An edit to comments, docstrings or layout leaves a user's code the same to its folder.

Cells are stored under a digest of the code's text. The manifest says which digest each spelling
and each syntax tree was first stored under, and the code keeps that one.
"""

import dataclasses
import functools
from pathlib import Path
from typing import Any

from jaxmeta.study.planning.cells import Cell
from jaxmeta.study.planning.user_code import Code
from jaxmeta.study.storage.manifest import Manifest


def as_stored(out: Path, cells: list[Cell]) -> tuple[list[Cell], dict[str, str]]:
    """`cells` with the digests that `out` knows their code by, and the manifest's new `codes`."""
    manifest = Manifest.read_if_sound(out)
    known = dict(manifest.codes) if manifest else {}

    @functools.cache
    def stored(code: Code) -> Code:
        # The text comes first, since another version of Python may give another tree.
        digest = known.get(code.digest) or known.get(code.meaning, code.digest)
        known.update({code.digest: digest, code.meaning: known.get(code.meaning, digest)})
        return code if digest == code.digest else dataclasses.replace(code, digest=digest)

    def of(recipe: Any) -> Any:
        codes = {name: stored(v) for name, v in vars(recipe).items() if isinstance(v, Code)}
        return dataclasses.replace(recipe, **codes)

    return [
        dataclasses.replace(cell, method=of(cell.method), problem=of(cell.problem))
        if cell.codes
        else cell
        for cell in cells
    ], known
