"""Opening a file by what it holds, whatever its name ends in."""

import re
import zipfile
from pathlib import Path

from jaxmeta.study.importing.sheets import Sheet, TextSheet

_SAVE = "save it as .xlsx or CSV"
_FROM_MEALPY = 'save it as CSV, in mealpy with save_as="csv"'
_OTHERS = {
    rb"\xd0\xcf\x11\xe0": f"an .xls workbook, or has a password; {_SAVE}, without a password",
    rb"PK.{28}mimetypeapplication/vnd\.oasis": f"an OpenDocument file, such as .ods; {_SAVE}",
    rb"PK\x03\x04": f"not a text file or a whole .xlsx workbook; unpack it, or {_SAVE}",
    rb"\x1f\x8b": "compressed; unpack it",
    rb"%PDF-": "a PDF; give the runs as .xlsx or CSV",
    rb"MATLAB \d\.\d MAT-file": "a MATLAB file; save its runs as CSV, with writetable",
    rb"PAR1[\x00-\x1f]": "a Parquet file; save it as CSV",
    rb"\x93NUMPY": "a NumPy file; save it as CSV, with a header",
    rb"\x80[\x02-\x05]": f"a pickle; {_FROM_MEALPY}",
    rb'\s*(\[\s*)?\{\s*"[^"]*"\s*:': f"JSON; {_FROM_MEALPY}",
    rb"(?i)(\xef\xbb\xbf)?\s*<(\?xml|!doctype|html|table)": f"HTML or XML; {_SAVE}",
}


def sheets_of(path: Path) -> list[Sheet]:
    """The sheets of a workbook, or the one of a text file."""
    if path.is_dir():
        raise ValueError(f"{path} is a folder; give each of its files with its own --add")
    try:
        if not path.is_file():  # a pipe can be read only once
            return [TextSheet(path)]
        with path.open("rb") as file:
            start = file.read(200)
        if start.startswith(b"PK") and _is_workbook(path):
            from jaxmeta.study.importing import workbooks

            return workbooks.read(path)
        for pattern, what in _OTHERS.items():
            if re.match(pattern, start, re.DOTALL):
                raise ValueError(f"{path} is {what}")
        return [TextSheet(path)]
    except OSError as error:
        raise ValueError(f"Cannot read {path}: {error.strerror}") from error


def _is_workbook(path: Path) -> bool:
    try:
        with zipfile.ZipFile(path) as archive:
            return "xl/workbook.xml" in archive.namelist()
    except zipfile.BadZipFile:
        return False
