"""From CSV files and workbooks to grids of text cells."""

import codecs
import csv
import hashlib
import io
import re
import unicodedata
import warnings
import zipfile
import zlib
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from importlib.metadata import version
from pathlib import Path
from typing import TYPE_CHECKING
from xml.etree.ElementTree import ParseError

from data import limits
from data.errors import Findings, InputError
from data.user_cache import remembered

if TYPE_CHECKING:
    from openpyxl import Workbook

DELIMITERS = "\t;,|"  # in order of preference
BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
MISREAD_UTF8 = re.compile("\xc3[\xa0-\xbf]")  # a small accented letter
INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f"))
DOS_END_OF_FILE = "\x1a"
UNREAD_TABLES = {".xls", ".xlsm", ".xlsb", ".ods", ".tsv"}  # To pass over one would lose its data.
HEADER_LINES, HEADER_BYTES = 50, 65_536  # A header is looked for within these.
SLOW_WORKBOOK_BYTES = 100_000  # The cells of a larger one are remembered.
# What openpyxl and the libraries under it raise for a damaged file.
WORKBOOK_ERRORS = (
    *(OSError, EOFError, LookupError, TypeError, ValueError, RuntimeError),
    *(ParseError, zipfile.BadZipFile, zlib.error),
)


@dataclass(frozen=True)
class Grid:
    """The cells of one sheet or CSV file. Row 1 of the file is `rows[0]`."""

    name: str
    place: str
    rows: list[list[str]]
    delimiter: str | None  # None in a workbook


@contextmanager
def _reading(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}). Check the path.") from None


def _content(path: Path) -> bytes:
    with _reading(path):
        size = path.stat().st_size
    if not path.is_file():
        raise InputError(f"{path}: cannot be read, as it is not an ordinary file. Check the path.")
    limits.check(str(path), "bytes", size, limits.FILE_BYTES, "Keep only the tables that are needed")
    with _reading(path):
        return path.read_bytes()


def _likely_encodings(content: bytes) -> list[str]:
    for mark, encoding in BYTE_ORDER_MARKS.items():
        if content.startswith(mark):
            return [encoding]
    if b"\0" in content[:2]:  # In UTF-16, half of a Latin letter is zero.
        return ["utf-16-le" if content[0] else "utf-16-be"]
    return ["utf-8-sig", "cp1252"]


def _plain_lines(text: str) -> str:
    return text.replace("\r\n", "\n").replace("\r", "\n").rstrip(DOS_END_OF_FILE)


def read_text(path: Path, notices: list[str] | None = None) -> str:
    """Decode by the byte-order mark, or else as UTF-16, UTF-8 or the Windows western code page.

    Args:
        path: the file.
        notices: if given, takes a notice where the encoding is a guess.

    Returns:
        The text, with its lines ended by a line feed.

    Raises:
        InputError: if the file cannot be read, is too large, or is not text in one encoding.
    """
    content = _content(path)
    first_bad_line = 0
    for encoding in _likely_encodings(content):
        try:
            text = content.decode(encoding)
        except UnicodeDecodeError as error:
            first_bad_line = content.count(b"\n", 0, error.start) + 1
            continue
        if encoding == "cp1252" and MISREAD_UTF8.search(text):
            raise InputError(
                f"{path}, line {first_bad_line}: mixes UTF-8 with another encoding. Save it again as UTF-8."
            )
        if encoding == "cp1252" and notices is not None:
            notices.append(
                f"{path.name} is not UTF-8, so it is read as Western European. If names look wrong, save it "
                "as UTF-8."
            )
        if "\0" not in text:
            return _plain_lines(text)
    raise InputError(f"{path}: is not text in a known encoding. Save it as UTF-8.")


def _tidy(cell: object) -> str:
    text = "" if cell is None else str(cell)
    if not text.isascii():
        text = unicodedata.normalize("NFKC", text).translate(INVISIBLE)
    return text.strip()


class _CellCounter:
    """Counts a file's cells as its rows are read, to stop at a limit."""

    def __init__(self) -> None:
        self._total = 0

    def read(self, place: str, rows: Iterable[Sequence[object]]) -> list[list[str]]:
        """The rows as text, without the empty cells that end a row or the empty rows that end the table."""
        kept: list[list[str]] = []
        for number, row in enumerate(rows, 1):
            self._total += len(row)
            limits.check(
                place, "cells or more", self._total, limits.FILE_CELLS, "Delete unused rows and columns"
            )
            cells = [_tidy(cell) for cell in row]
            while cells and not cells[-1]:
                cells.pop()
            # Excel may pad a sheet with empty rows to its very end, so those do not count.
            if not cells and number <= 2 * limits.TABLE_ROWS:
                continue
            limits.check(place, "rows or more", number, limits.TABLE_ROWS, "Add up rows of the same stratum")
            limits.check(
                place, f"columns in row {number}", len(cells), limits.TABLE_COLUMNS, "Delete those not needed"
            )
            kept += [[] for _ in range(number - 1 - len(kept))]
            kept.append(cells)
        return kept


def read_csv(path: Path, notices: list[str]) -> Grid:
    return _parse_csv(path, read_text(path, notices))


def read_csv_start(path: Path) -> Grid:
    """Enough rows to recognise a table, from a file of any size and encoding."""
    with _reading(path), path.open("rb") as stream:
        content = stream.read(HEADER_BYTES)
    text = _plain_lines(content.decode(_likely_encodings(content)[0], errors="replace"))
    # The cut may fall inside quotation marks, which a header can do without.
    return _parse_csv(path, "\n".join(text.replace('"', "").split("\n")[:HEADER_LINES]))


def _parse_csv(path: Path, text: str) -> Grid:
    if hint := re.match(r'"?sep=(.)"? *\n', text, re.IGNORECASE):
        # Excel's hint. It becomes a blank line, so that row numbers stay those of the file.
        delimiter = hint[1]
        text = "\n" + text[hint.end() :]
    else:
        # A header has no decimal commas, so the true delimiter is the one in the most lines.
        lines = text.split("\n", HEADER_LINES)[:HEADER_LINES]
        delimiter = max(DELIMITERS, key=lambda mark: sum(mark in line for line in lines if line.strip()))
    limits.check(
        str(path), "cells", text.count(delimiter), limits.FILE_CELLS, "Delete unused rows and columns"
    )
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    try:
        rows = _CellCounter().read(str(path), reader)
    except csv.Error as error:
        raise InputError(
            f"{path}, row {reader.line_num}: is not CSV ({error}). Check its quotation marks."
        ) from None
    if text.count('"') % 2:
        running_on = [number for number, row in enumerate(rows, 1) if any("\n" in cell for cell in row)]
        if running_on:
            raise InputError(
                f"{path}, row {running_on[-1]}: a quotation mark is not closed, which hides the rows after "
                "it. Remove it."
            )
    return Grid(name=path.stem, place=str(path), rows=rows, delimiter=delimiter)


@contextmanager
def _open_workbook(path: Path, content: bytes) -> Iterator["Workbook"]:
    import openpyxl  # slow to import, and not needed for a workbook that is remembered

    try:
        with warnings.catch_warnings(), io.BytesIO(content) as stream:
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
            yield openpyxl.load_workbook(stream, read_only=True, data_only=True)
    except InputError:
        raise
    except WORKBOOK_ERRORS as error:
        raise InputError(f"{path}: is not a readable workbook ({error}). Save it again as .xlsx.") from None


def sheet_names(path: Path) -> list[str]:
    with _open_workbook(path, _content(path)) as workbook:
        return list(workbook.sheetnames)


def read_workbook(path: Path) -> list[Grid]:
    content = _content(path)
    if len(content) < SLOW_WORKBOOK_BYTES:
        sheets = _rows_by_sheet(path, content)
    else:
        reader = [Path(file).read_bytes() for file in [__file__, limits.__file__]]
        key = hashlib.sha256(b"".join([content, *reader, version("openpyxl").encode()])).hexdigest()
        sheets = remembered("workbook", key, lambda: _rows_by_sheet(path, content))
    return [
        Grid(name=title, place=f"{path}, sheet {title}", rows=rows, delimiter=None) for title, rows in sheets
    ]


def _rows_by_sheet(path: Path, content: bytes) -> list[tuple[str, list[list[str]]]]:
    sheets = []
    counter = _CellCounter()
    with _open_workbook(path, content) as workbook:
        for sheet in workbook.worksheets:
            sheet.reset_dimensions()  # Some programs store a size that would cut rows off.
            rows = counter.read(f"{path}, sheet {sheet.title}", sheet.iter_rows(values_only=True))
            sheets.append((sheet.title, rows))
    return sheets


def _is_visible(path: Path) -> bool:
    """False for hidden files, and for the lock files of Excel."""
    return not path.name.startswith(("~$", "."))


def visible_files(folder: Path) -> list[Path]:
    """The ordinary files of a folder in order of name, and none if it may not be listed."""
    try:
        return [file for file in sorted(folder.iterdir()) if _is_visible(file) and file.is_file()]
    except PermissionError:
        return []


def grids_in(path: Path, findings: Findings) -> list[Grid]:
    """Every sheet and CSV file of a folder, or of the one file. Faulty files go to `findings`.

    Raises:
        InputError: if there is no such file or folder.
    """
    if not path.exists():
        raise InputError(f"{path}: no such file or folder. Give a workbook, or a folder of data.")
    with _reading(path):
        files = [path] if path.is_file() else sorted(path.iterdir())
    grids = []
    for file in filter(_is_visible, files):
        with findings.gather():
            if file.suffix.lower() == ".csv":
                grids.append(read_csv(file, findings.notices))
            elif file.suffix.lower() == ".xlsx":
                grids += read_workbook(file)
            elif file.suffix.lower() in UNREAD_TABLES or file == path:
                raise InputError(
                    f"{file}: is not read. Save it as .xlsx or .csv, or move it out of the folder."
                )
    return grids
