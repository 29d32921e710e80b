"""LESSAg's forecast file: 24 mean powers in W, one for each hour from local midnight."""

import math
import re
from pathlib import Path

from agent.errors import bad_input, quoted
from agent.files.text import read_lines

MAX_BYTES = 64 * 1024
_FIX = "Give 24 powers in W, one per line, from the hour that begins at midnight."


def read_hourly(path: Path) -> tuple[float, ...]:
    lines = [
        (number, text)
        for number, line in enumerate(read_lines(path, MAX_BYTES), 1)
        if (text := line.partition("#")[0].strip().strip(",;").strip())
    ]
    if len(lines) == 25 and not re.match(r'"?[-+.\d]', lines[0][1]):
        del lines[0]  # a heading
    if len(lines) == 1:
        number, text = lines[0]
        cells = re.split(r"[;\s]+", text)
        cells = cells if len(cells) == 24 else re.split(r"[,;\s]+", text)
        lines = [(number, cell) for cell in cells]
    values = tuple(_power(path, number, text) for number, text in lines)
    if len(values) != 24:
        raise bad_input(path, None, f"there are {len(values)} values instead of 24", _FIX)
    return values


def _power(path: Path, line: int, text: str) -> float:
    bare = text.strip('",').strip()
    if re.fullmatch(r"[1-9]\d{0,2},\d{3}", bare):
        cause = f"the comma in {quoted(text)} could mark thousands or decimals"
        raise bad_input(path, line, cause, "Write it without the comma, or with a decimal point.")
    try:
        value = float(bare.replace(",", "."))
    except ValueError:
        value = math.nan
    if not math.isfinite(value):
        raise bad_input(path, line, f"{quoted(text)} is not a number", _FIX)
    if value < 0:
        raise bad_input(path, line, f"{value:g} is negative", "Give PV and load as positive W.")
    return value
