"""From CSV files and workbooks to grids of text cells."""

import codecs
import csv
import io
import re
import unicodedata
import warnings
import zipfile
import zlib
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from xml.etree.ElementTree import ParseError

import openpyxl

from data import limits
from data.errors import Findings, InputError

DELIMITERS = "|,;\t"
MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
MISREAD_UTF8 = re.compile("\xc3[\xa0-\xbf]")  # a small accented letter
INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f"))
UNREAD_TABLES = {".xls", ".xlsm", ".xlsb", ".ods", ".tsv"}  # To pass over one would lose its data.


@dataclass(frozen=True)
class Grid:
    """The cells of one sheet or CSV file. Row 1 of the file is `rows[0]`."""

    name: str
    place: str
    rows: list[list[str]]
    delimiter: str | None  # None in a workbook


def _check_size(path: Path) -> None:
    try:
        size = path.stat().st_size
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}). Check the path.") from None
    if not path.is_file():
        raise InputError(f"{path}: cannot be read, as it is not an ordinary file. Check the path.")
    limits.check(str(path), "bytes", size, limits.FILE_BYTES, "Keep only the tables that are needed")


def read_text(path: Path, notices: list[str] | None = None) -> str:
    """Decode by the byte-order mark, or else as UTF-16, UTF-8 or the Windows western code page."""
    _check_size(path)
    try:
        content = path.read_bytes()
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}). Check the path.") from None
    encodings = next(
        ([name] for mark, name in MARKS.items() if content.startswith(mark)), ["utf-8-sig", "cp1252"]
    )
    if len(encodings) > 1 and b"\0" in content[:2]:
        encodings = ["utf-16-le" if content[0] else "utf-16-be"]
    fault = ""
    for encoding in encodings:
        try:
            text = content.decode(encoding)
        except UnicodeDecodeError as error:
            fault = fault or f"{path}, line {content.count(10, 0, error.start) + 1}"
            continue
        if encoding == "cp1252" and MISREAD_UTF8.search(text):
            raise InputError(f"{fault}: mixes UTF-8 with another encoding. Save it again as UTF-8.")
        if encoding == "cp1252" and notices is not None:
            notices.append(
                f"{path.name} is not UTF-8, so it is read as Western European. If names look wrong, save it "
                "as UTF-8."
            )
        if "\0" not in text:
            return text.replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")  # DOS ends a file with that
    raise InputError(f"{path}: is not text in a known encoding. Save it as UTF-8.")


def _tidy(cell: str) -> str:
    return (cell if cell.isascii() else unicodedata.normalize("NFKC", cell).translate(INVISIBLE)).strip()


class _Cells:
    """Counts a file's cells as its rows are read, to stop at a limit."""

    def __init__(self) -> None:
        self._total = 0

    def read(self, place: str, rows: Iterable[Sequence[object]]) -> list[list[str]]:
        kept: list[list[str]] = []
        for number, row in enumerate(rows, 1):
            self._total += len(row)
            limits.check(
                place, "cells or more", self._total, limits.FILE_CELLS, "Delete unused rows and columns"
            )
            cells = ["" if cell is None else _tidy(str(cell)) for cell in row]
            while cells and not cells[-1]:
                cells.pop()
            # Excel may pad a sheet with empty rows to its very end, so only a row with something in it
            # counts.
            if cells or number > 2 * limits.TABLE_ROWS:
                limits.check(
                    place, "rows or more", number, limits.TABLE_ROWS, "Add up rows of the same stratum"
                )
                limits.check(
                    place,
                    f"columns in row {number}",
                    len(cells),
                    limits.TABLE_COLUMNS,
                    "Delete those not needed",
                )
                kept += [*([] for _ in range(number - len(kept) - 1)), cells]
        return kept


def read_csv(path: Path, notices: list[str]) -> Grid:
    text = read_text(path, notices)
    lines = [line for line in text.split("\n", 50)[:50] if line.strip()] or [""]
    if hint := re.match(r'"?sep=(.)"? *\n', text, re.IGNORECASE):
        # Excel's hint. It becomes a blank line, so that row numbers stay those of the file.
        delimiter, text = hint[1], text[hint.end() - 1 :]
    else:
        # A header has no decimal commas, so the true delimiter is the one in the most lines.
        delimiter = max(reversed(DELIMITERS), key=lambda mark: sum(mark in line for line in lines))
    limits.check(
        str(path), "cells", text.count(delimiter), limits.FILE_CELLS, "Delete unused rows and columns"
    )
    rows = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    try:
        cells = _Cells().read(str(path), rows)
    except csv.Error as error:
        raise InputError(
            f"{path}, row {rows.line_num}: is not CSV ({error}). Check its quotation marks."
        ) from None
    if text.count('"') % 2 and (
        open_quote := [n for n, row in enumerate(cells, 1) if any("\n" in cell for cell in row)]
    ):
        raise InputError(
            f"{path}, row {open_quote[-1]}: a quotation mark is not closed, which hides the rows after it. "
            "Remove it."
        )
    return Grid(path.stem, str(path), cells, delimiter)


def read_workbook(path: Path) -> list[Grid]:
    _check_size(path)
    try:
        with warnings.catch_warnings(), path.open("rb") as stream:
            with zipfile.ZipFile(stream) as archive:  # It never unpacks more than a part says that it holds.
                unpacked = sum(part.file_size for part in archive.infolist())
            limits.check(
                str(path),
                "bytes when unpacked",
                unpacked,
                limits.UNPACKED_WORKBOOK_BYTES,
                "Keep only the sheets that are needed",
            )
            # openpyxl warns of styles and extensions that it skips; none holds a value.
            warnings.simplefilter("ignore", UserWarning)
            grids, cells = [], _Cells()
            for sheet in openpyxl.load_workbook(stream, read_only=True, data_only=True).worksheets:
                sheet.reset_dimensions()  # Some programs store a size that would cut rows off.
                place = f"{path}, sheet {sheet.title}"
                grids.append(
                    Grid(sheet.title, place, cells.read(place, sheet.iter_rows(values_only=True)), None)
                )
            return grids
    except InputError:
        raise
    except (
        OSError,
        EOFError,
        LookupError,
        TypeError,
        ValueError,
        RuntimeError,
        ParseError,
        zipfile.BadZipFile,
        zlib.error,
    ) as error:
        raise InputError(f"{path}: is not a readable workbook ({error}). Save it again as .xlsx.") from None


def grids_in(path: Path, findings: Findings) -> list[Grid]:
    """Every sheet and CSV file of a folder, or of the one file."""
    if not path.exists():
        raise InputError(f"{path}: no such file or folder. Give a workbook, or a folder of data.")
    grids = []
    for file in [path] if path.is_file() else sorted(path.iterdir()):
        if file.name.startswith(("~$", ".")):  # the lock files of Excel, and hidden files
            continue
        with findings.gather():
            if file.suffix.lower() == ".csv":
                grids.append(read_csv(file, findings.notices))
            elif file.suffix.lower() == ".xlsx":
                grids += read_workbook(file)
            elif file.suffix.lower() in UNREAD_TABLES or file == path:
                findings.problems.append(
                    f"{file}: is not read. Save it as .xlsx or .csv, or move it out of the folder."
                )
    return grids
