"""A file as rows of text cells, streamed: ten years of minutes never lie in memory as text."""

import codecs
import contextlib
import csv
import gzip
import io
import re
import zlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import IO

from agent.files.job import Job
from agent.files.tables.stamps import has_date, has_numeric_date
from agent.files.text import encoding_of, unreadable

Row = tuple[int, list[str]]  # a line's number and its cells

SAMPLE_ROWS = 400
MAX_LINE_CHARS = 64 * 1024
MAX_WHOLE_BYTES = 32 * 1024 * 1024  # of JSON and xlsx, which cannot be streamed
_BLOCK_BYTES = 64 * 1024
_SEPARATORS = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas", " ": "spaces"}
_LINE_END = re.compile(r"\r*\n|\r")


@dataclass(frozen=True)
class Table:
    rows: Callable[[], Iterator[Row]]  # from the top each time, without the empty ones
    format: str
    decimal: str | None = None  # where the format suggests one


def open_table(job: Job) -> Table:
    with _opened(job) as file:
        head = file.read(_BLOCK_BYTES)
    if head.startswith(b"PK\x03\x04"):
        from agent.files.tables.workbook import sheet_rows

        content = _whole(job)
        return Table(lambda: sheet_rows(job, content), "xlsx")
    encoding = job.hints.encoding or encoding_of(head)
    text = head.decode(encoding, "replace").lstrip("\ufeff \t\r\n")
    if "\0" in text or text.startswith(("<", "%PDF", "{\\rtf")):
        raise job.error(None, "this is not CSV, JSON or xlsx", "Save it as CSV or xlsx.")
    if re.match(r'\{\s*["}]|\[\s*[\[{"\]\d-]', text):
        from agent.files.tables.documents import document_rows

        document = _whole(job).decode(encoding, "replace").lstrip("\ufeff")
        return Table(lambda: iter(document_rows(job, document)), "JSON", "point")
    sample = list(islice(_lines(job, encoding), SAMPLE_ROWS))
    separator = max(_SEPARATORS, key=lambda each: _merit(sample, each))
    return Table(
        lambda: _split(_lines(job, encoding), separator),
        f"text in {encoding.removesuffix('-sig')}, separated by {_SEPARATORS[separator]}",
        "point" if separator == "," else None,
    )


@contextlib.contextmanager
def _opened(job: Job) -> Iterator[IO[bytes] | gzip.GzipFile]:
    path = Path(job.source)
    try:
        if job.content is None and not path.is_file() and not path.is_dir() and path.exists():
            raise job.error(None, "this is a pipe or a device", "Save the data to a file first.")
        with path.open("rb") if job.content is None else io.BytesIO(job.content) as file:
            if file.seek(0, io.SEEK_END) > job.max_bytes:
                raise job.too_large(f"{job.max_bytes / 1e6:.0f} MB")
            file.seek(0)
            packed = file.read(2) == b"\x1f\x8b"
            file.seek(0)
            yield gzip.GzipFile(fileobj=file) if packed else file
    except (EOFError, zlib.error, gzip.BadGzipFile):
        raise job.error(None, "the gzip data is damaged", "Save it again.") from None
    except OSError as error:
        raise unreadable(path, error) from None


def _whole(job: Job) -> bytes:
    limit = min(MAX_WHOLE_BYTES, job.max_bytes // 16)  # parsed, it takes many times its size
    with _opened(job) as file:
        content = file.read(limit + 1)
    if len(content) > limit:
        raise job.too_large(f"{limit / 1e6:.1f} MB for JSON and xlsx")
    return content


def _lines(job: Job, encoding: str) -> Iterator[tuple[int, str]]:
    decoder = codecs.getincrementaldecoder(encoding)("replace")
    number, size, rest = 1, 0, ""
    with _opened(job) as file:
        while block := file.read(_BLOCK_BYTES):
            try:
                text = rest + decoder.decode(block).replace("\ufeff", "").replace("\x1a", "")
            except UnicodeError:
                raise job.error(None, f"it is not in {encoding}", "Save it as UTF-8.") from None
            whole = text.rstrip("\r")  # its line feed may be in the next block
            lines = _LINE_END.split(whole) if "\r" in whole else whole.split("\n")
            rest = lines.pop() + text[len(whole) :]
            yield from enumerate(lines, number)
            number, size = number + len(lines), size + len(block)
            if len(rest) > MAX_LINE_CHARS:
                raise job.error(number, "this line is too long for a row", "Check the file.")
            if size > job.max_bytes:
                raise job.too_large(f"{job.max_bytes / 1e6:.0f} MB")
            if number > job.max_rows + SAMPLE_ROWS:
                raise job.too_large(f"{job.max_rows:,} rows")
    yield number, rest.rstrip("\r")


def _split(lines: Iterator[tuple[int, str]], separator: str) -> Iterator[Row]:
    blank = f'{separator} \t"'
    for number, line in _rejoined(lines):
        if '"' in line:
            cells = _unquote(line, separator)
            if len(cells) == 1:  # a spreadsheet took the whole row for one cell
                cells = _unquote(cells[0], separator)
        else:
            cells = line.split() if separator == " " else line.split(separator)
        if line.strip(blank) and not line.startswith("#"):
            yield number, cells


def _rejoined(lines: Iterator[tuple[int, str]]) -> Iterator[tuple[int, str]]:
    """A quoted cell may hold a line break. Unlike in ``csv``, a stray quote swallows no rows."""
    held = None
    for number, line in lines:
        is_open = '"' in line and line.count('"') % 2
        if held and is_open and not line[:1].isdigit():
            yield held[0], f"{held[1]} {line}"
            held = None
            continue
        if held:
            yield held
        held = (number, line) if is_open else None
        if not held:
            yield number, line
    if held:
        yield held


def _unquote(line: str, separator: str) -> list[str]:
    try:
        return next(csv.reader([line], delimiter=separator, skipinitialspace=True)) or [""]
    except csv.Error:
        return [line]


def _merit(sample: list[tuple[int, str]], separator: str) -> tuple[float, int]:
    """How many rows it leaves with a date beside other cells; failing that, how many it splits."""
    rows = [cells for _, cells in _split(iter(sample[:100]), separator) if len(cells) > 1]
    dated = sum(any(has_date(cell) or has_numeric_date(cell) for cell in row[:12]) for row in rows)
    return dated / (2 if separator == " " else 1), len(rows)  # a space also parts date and time
