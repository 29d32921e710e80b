"""What the commands that compute a result share: tables, progress and files to write."""

import contextlib
import os
import sys
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path

from agent.errors import bad_input

_LINE_EVERY_S = 10.0


def print_table(rows: Sequence[Sequence[str]]) -> None:
    """The first column to the left, and the others to the right."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for label, *cells in rows:
        right = (cell.rjust(width) for cell, width in zip(cells, widths[1:], strict=True))
        print("  ".join([label.ljust(widths[0]), *right]))


def check_outputs(outputs: Iterable[Path | None], inputs: Iterable[Path | None]) -> None:
    """Refuse, before any long work, a file that cannot be written or that would replace another."""
    taken = [path for path in inputs if path]
    for path in filter(None, outputs):
        if any(_same(path, other) for other in taken):
            cause = "the command already reads or writes this file"
            raise bad_input(path, None, cause, "Give another name.")
        if path.is_dir():
            raise bad_input(path, None, "this is a folder", "Give the name of a file.")
        if not path.is_char_device() and not os.access(path.parent, os.W_OK):
            cause = "its folder is missing, or this user may not write there"
            raise bad_input(path, None, cause, "Choose another folder.")
        taken.append(path)


def _same(path: Path, other: Path) -> bool:
    if path.exists() and other.exists():
        return path.samefile(other)
    return path.resolve() == other.resolve()


@contextlib.contextmanager
def progress(label: str) -> Iterator[Callable[[float], None]]:
    """Takes the share that is done. A terminal gets a bar, and a log a line now and then."""
    if sys.stderr.isatty():
        from rich.console import Console
        from rich.progress import Progress

        with Progress(console=Console(stderr=True), transient=True) as bar:
            task = bar.add_task(label, total=1)
            yield lambda share: bar.update(task, completed=share)
        return

    due_s = 0.0

    def print_line(share: float) -> None:
        nonlocal due_s
        if time.monotonic() >= due_s:
            due_s = time.monotonic() + _LINE_EVERY_S
            print(f"{label}: {100 * share:.0f} %", file=sys.stderr)

    yield print_line
    print(f"{label}: done", file=sys.stderr)
