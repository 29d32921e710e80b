"""The rows of an xlsx workbook's sheet, as text."""

import io
import warnings
import zipfile
from collections.abc import Iterator
from datetime import datetime, time, timedelta
from itertools import islice
from typing import Any

from agent.errors import InputError, quoted, suggest
from agent.files.job import Job
from agent.files.tables.decimals import number_text
from agent.files.tables.stamps import has_date

MAX_COLUMNS = 400


def sheet_rows(job: Job, content: bytes) -> Iterator[tuple[int, list[str]]]:
    try:
        import openpyxl
    except ImportError:
        fix = "Install it with pip install 'wattkeep[pc]', or save the sheet as CSV."
        raise job.error(None, "reading xlsx needs the pc extra", fix) from None
    try:
        parts = zipfile.ZipFile(io.BytesIO(content)).infolist()
        if sum(part.file_size for part in parts) > job.max_bytes // 2:
            raise job.too_large(f"{job.max_bytes / 2e6:.0f} MB unpacked")
        with warnings.catch_warnings(action="ignore"):  # about styles
            book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
        yield from _rows(job, _choose(job, {sheet.title: sheet for sheet in book.worksheets}))
    except InputError:
        raise
    except Exception:  # the library lets through whatever its zip and XML parsers raise
        fix = "Unpack it if it is a zip archive; else save it as xlsx or CSV."
        raise job.error(None, "this is not an xlsx workbook, or it is damaged", fix) from None


def _choose(job: Job, sheets: dict[str, Any]) -> Any:
    if wanted := job.hints.sheet:
        for title, sheet in sheets.items():
            if title.casefold() == wanted.casefold():
                return sheet
        raise job.error(None, f"there is no sheet {quoted(wanted)}", suggest(wanted, sheets))
    dated = {
        title: sum(any(map(has_date, cells)) for _, cells in islice(_rows(job, sheet), 60))
        for title, sheet in sheets.items()
    }
    best = [title for title, count in dated.items() if count > max(dated.values()) / 2]
    if len(best) > 1:
        cause = f"the sheets {', '.join(map(quoted, best))} all hold dates"
        raise job.error(None, cause, f"Choose one with {job.option('sheet=NAME')}.")
    return sheets[(best or list(sheets))[0]]


def _rows(job: Job, sheet: Any) -> Iterator[tuple[int, list[str]]]:
    sheet.reset_dimensions()  # some programs state them wrongly
    for number, values in enumerate(sheet.iter_rows(values_only=True), 1):
        if number > job.max_rows:
            raise job.too_large(f"{job.max_rows:,} rows")
        cells = [_text(value) for value in values[:MAX_COLUMNS]]
        if any(cells):
            yield number, cells


def _text(value: object) -> str:
    """A sheet keeps a time as a fraction of a day, which may fall just short of its second."""
    if isinstance(value, datetime):
        return (value + timedelta(seconds=0.5)).isoformat(" ", "seconds")
    if isinstance(value, time):
        value = datetime.combine(datetime.min, value) - datetime.min  # noqa: DTZ901
    if isinstance(value, timedelta):
        minutes, seconds = divmod(round(value.total_seconds()), 60)
        return f"{minutes // 60:02}:{minutes % 60:02}:{seconds:02}"
    if isinstance(value, float):
        return number_text(value)
    return "" if value is None else str(value)
