"""From CSV files and workbooks to grids of text cells."""

import codecs
import csv
import io
import warnings
import zipfile
from dataclasses import dataclass
from pathlib import Path
from xml.etree.ElementTree import ParseError

import openpyxl

from data.errors import Findings, InputError

DELIMITERS = ",;\t"
UNREAD_TABLES = {".xls", ".xlsm", ".xlsb", ".ods", ".tsv"}  # To pass over one would lose its data.


@dataclass(frozen=True)
class Grid:
    """The cells of one sheet or CSV file. Row 1 of the file is `rows[0]`."""

    name: str
    place: str
    rows: list[list[str]]
    delimiter: str | None  # None in a workbook


def read_text(path: Path) -> str:
    """Decode by the byte-order mark, else as UTF-8, else as the Windows western code page."""
    try:
        content = path.read_bytes()
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}). Check the path.") from None
    is_utf16 = content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    for encoding in ["utf-16"] if is_utf16 else ["utf-8-sig", "cp1252"]:
        try:
            text = content.decode(encoding)
        except UnicodeDecodeError:
            continue
        if "\0" not in text:
            return text.replace("\r\n", "\n").replace("\r", "\n")
    raise InputError(f"{path}: is not text in a known encoding. Save it as UTF-8.")


def read_csv(path: Path) -> Grid:
    text = read_text(path)
    lines = text.split("\n", 50)[:50]
    if lines[0].lower().startswith("sep=") and len(lines[0].strip(" ")) == 5:
        # Excel's hint. It becomes a blank line, so that row numbers stay those of the file.
        delimiter, text = lines[0][4], text[len(lines[0]) :]
    else:
        # A header has no decimal commas, so the true delimiter is the one in the most lines.
        delimiter = max(reversed(DELIMITERS), key=lambda mark: sum(mark in line for line in lines))
    try:
        rows = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
        return Grid(path.stem, str(path), [[cell.strip() for cell in row] for row in rows], delimiter)
    except csv.Error as error:
        raise InputError(f"{path}: is not a CSV file ({error}). Check its quotation marks.") from None


def read_workbook(path: Path) -> list[Grid]:
    try:
        with warnings.catch_warnings(), path.open("rb") as stream:
            # openpyxl warns of styles and extensions that it skips; none holds a value.
            warnings.simplefilter("ignore", UserWarning)
            grids = []
            for sheet in openpyxl.load_workbook(stream, read_only=True, data_only=True).worksheets:
                sheet.reset_dimensions()  # Some programs store a size that would cut rows off.
                rows = [
                    ["" if cell is None else str(cell).strip() for cell in row]
                    for row in sheet.iter_rows(values_only=True)
                ]
                grids.append(Grid(sheet.title, f"{path}, sheet {sheet.title}", rows, None))
            return grids
    except (OSError, KeyError, ValueError, ParseError, zipfile.BadZipFile) as error:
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
                grids.append(read_csv(file))
            elif file.suffix.lower() == ".xlsx":
                grids += read_workbook(file)
            elif file.suffix.lower() in UNREAD_TABLES or file == path:
                findings.problems.append(
                    f"{file}: is not read. Save it as .xlsx or .csv, or move it out of the folder."
                )
    return grids
