"""Where the CEC suites' shifts and rotations are read from. jaxmeta does not ship them."""

import dataclasses
import importlib.util
import os
from pathlib import Path

import numpy as np

VARIABLE = "JAXMETA_CEC_DATA"

Folder = str | os.PathLike[str] | None


@dataclasses.dataclass(frozen=True)
class DataSource:
    """The data files of one suite.

    Attributes:
        suite: The suite's name.
        package: A package that ships the files. It is found, but not imported.
        inside: Their folder in that package.
        home: Where the organisers publish them.
    """

    suite: str
    package: str
    inside: str
    home: str

    def table(self, file: str, shape: tuple[int, int], data: Folder = None) -> np.ndarray:
        """The first rows and columns of a file of numbers."""
        path = self.locate(file, data)
        try:
            numbers = np.loadtxt(path, ndmin=2, max_rows=shape[0])[:, : shape[1]]
        except ValueError as error:
            raise ValueError(f"{path} is not a table of numbers. {self._cure}") from error
        if numbers.shape != shape or not np.isfinite(numbers).all():
            raise ValueError(
                f"{path} must hold {shape[0]} rows of {shape[1]} finite numbers. {self._cure}"
            )
        return numbers

    def locate(self, file: str, data: Folder = None) -> Path:
        """The file in `data`, else in the environment variable's folder, else in the package.

        A named folder may keep each suite's files in a subfolder with the suite's name.
        """
        if not isinstance(data, str | os.PathLike | None):
            raise TypeError(f"data must be the path of a folder, not {data!r}")
        named = (os.environ.get(VARIABLE) or None) if data is None else data
        if named is None:
            spec = importlib.util.find_spec(self.package)
            roots = (spec and spec.submodule_search_locations) or []
            folders = [Path(root, self.inside) for root in roots]
            where = f"an installed {self.package} package"
        else:
            root = Path(named).expanduser()
            folders = [root / self.suite, root]
            where = f"{root}, which {VARIABLE if data is None else 'data'} names"
        for folder in folders:
            if (folder / file).is_file():
                return folder / file
        raise ValueError(f"{self.suite} needs {file}, which was not found in {where}. {self._cure}")

    @property
    def _cure(self) -> str:
        return (
            f"Either install {self.package} (the extra jaxmeta[cec]) and name no folder, or get "
            f"the files from {self.home} and name their folder with data= or {VARIABLE}."
        )
