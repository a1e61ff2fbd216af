"""Excel sheets as rows of text, for the table reader."""

import datetime as dt
import io
import warnings
import zipfile
from pathlib import Path

from ...core.errors import InputError
from ...core.files import read_bytes
from ...core.limits import MAX_FILE_BYTES
from .cells import EITHER
from .table import Row
from .text import plain

SUFFIXES = (".xls", ".xlsx", ".xlsm")


def read_sheets(path: Path) -> dict[str, list[Row]]:
    """By sheet name, the rows of the workbook at `path` that are not blank, as text.

    A formula reads as the value that was last saved for it.

    Raises:
        InputError: If the file is missing, empty, damaged or too large.
    """
    if not (data := read_bytes(path)):
        raise InputError(f"{path.name} is empty.")
    try:
        sheets = _xlsx(data) if data.startswith(b"PK") else _xls(data)
    except InputError as error:
        raise InputError(f"{path.name} {error}") from None
    except Exception as error:  # the libraries raise many kinds on a damaged file
        raise InputError(f"{path.name} is not a readable workbook: {error}") from None
    texts = {name: [list(map(_text, row)) for row in rows] for name, rows in sheets.items()}
    return {name: [r for r in enumerate(rows, 1) if any(r[1])] for name, rows in texts.items()}


def _xlsx(data: bytes) -> dict[str, list[tuple[object, ...]]]:
    import openpyxl

    if (
        sum(item.file_size for item in zipfile.ZipFile(io.BytesIO(data)).infolist())
        > MAX_FILE_BYTES
    ):
        raise InputError(f"unpacks to more than the limit of {MAX_FILE_BYTES >> 20} MB.")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about styles and extensions, which we do not read
        book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
        for sheet in book.worksheets:
            sheet.reset_dimensions()  # some programs state a wrong size
        return {sheet.title: list(sheet.iter_rows(values_only=True)) for sheet in book.worksheets}


def _xls(data: bytes) -> dict[str, list[tuple[object, ...]]]:
    import xlrd

    book = xlrd.open_workbook(file_contents=data, logfile=io.StringIO())

    def value(cell: "xlrd.sheet.Cell") -> object:
        if cell.ctype == xlrd.XL_CELL_DATE:
            return xlrd.xldate_as_datetime(cell.value, book.datemode)
        return "#ERROR" if cell.ctype == xlrd.XL_CELL_ERROR else cell.value

    return {s.name: [tuple(map(value, row)) for row in s.get_rows()] for s in book.sheets()}


def _text(value: object) -> str:
    if isinstance(value, float):
        text = str(int(value)) if value.is_integer() else repr(value)
        return text + "0" * bool(EITHER.fullmatch(text))  # so that 1.234 cannot read as 1,234
    if isinstance(value, dt.datetime):
        # Excel keeps times as fractions of a day, so they can fall just short of the minute.
        return (value + dt.timedelta(seconds=1)).isoformat(" ", "minutes")
    return "" if value is None else plain(str(value)).strip()
