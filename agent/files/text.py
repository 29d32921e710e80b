"""Bytes and text from a file, whatever program saved it."""

import codecs
import gzip
import os
import re
import stat
import zlib
from pathlib import Path

from agent.errors import InputError, bad_input

_BOMS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)


def read_bytes(path: Path, max_bytes: int) -> bytes:
    """The file's content, unpacked if it is gzip."""
    try:
        with path.open("rb") as file:
            packed = file.peek(2)[:2] == b"\x1f\x8b"
            data = (gzip.GzipFile(fileobj=file) if packed else file).read(max_bytes + 1)
    except (EOFError, zlib.error, gzip.BadGzipFile):
        raise bad_input(path, None, "the gzip data is damaged", "Save it again.") from None
    except OSError as error:
        raise unreadable(path, error) from None
    if len(data) > max_bytes:
        cause = f"the file is larger than the limit of {max_bytes // 1024} kB"
        raise bad_input(path, None, cause, "Check that it is the right file.")
    return data


def read_lines(path: Path, max_bytes: int) -> list[str]:
    return lines_of(path, read_bytes(path, max_bytes))


def lines_of(source: Path | str, data: bytes) -> list[str]:
    text = data.decode(encoding_of(data), errors="replace")
    if "\0" in text or data.startswith((b"PK\x03\x04", b"{\\rtf")):
        raise bad_input(source, None, "this is not a text file", "Save it as plain text.")
    return re.split(r"\r*\n|\r", text.replace("\ufeff", "").rstrip("\x1a"))


def encoding_of(head: bytes) -> str:
    """The encoding of text that begins with these bytes."""
    for bom, name in _BOMS:
        if head.startswith(bom):
            return name
    sample = head[:400]
    if sample[1::2].count(0) > len(sample) // 4:
        return "utf-16-le"
    if sample[0::2].count(0) > len(sample) // 4:
        return "utf-16-be"
    try:
        codecs.getincrementaldecoder("utf-8")().decode(head)
    except UnicodeDecodeError:
        return "cp1252"
    return "utf-8"


def unreadable(path: Path, error: OSError) -> InputError:
    if isinstance(error, FileNotFoundError):
        return bad_input(path, None, "there is no such file", "Check the name and the folder.")
    if isinstance(error, PermissionError):
        return bad_input(path, None, "this user may not read the file", "Change its permissions.")
    cause = f"the file cannot be read ({error.strerror})"
    return bad_input(path, None, cause, "Check that the path names a file.")


def write_atomically(path: Path, data: bytes) -> None:
    """After a power cut, the file holds either all of its old content or all of the new."""
    if path.exists() and not stat.S_ISREG(path.stat().st_mode):
        path.write_bytes(data)  # a device or a pipe, which must not be replaced
        return
    draft = path.with_name(f".{path.name}.new")
    try:
        with draft.open("wb") as file:
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)
    if os.name == "posix":
        folder = os.open(path.parent, os.O_RDONLY)
        try:
            os.fsync(folder)
        finally:
            os.close(folder)
