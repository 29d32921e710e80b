"""The forecaster's history on disk: gzipped JSON, whose checksum shows any damage."""

import gzip
import itertools
import json
import math
from array import array
from pathlib import Path

from agent.errors import bad_input
from agent.files.text import read_bytes, write_atomically
from agent.outlook.model_file import MAX_NUMBER
from strategies.forecasting.history import DAY_STEPS, History, Track

FILE_NAME = "learned.json.gz"
VERSION = 1
MAX_BYTES = 1024 * 1024  # unpacked; a full history takes an eighth of it


def write_history(path: Path, history: History) -> None:
    """Each track is a list of UTC days since 1970, with their quarter hours' means."""
    tracks = {
        name: [
            [day, [round(mean, 2) if abs(mean) <= MAX_NUMBER else None for mean in means]]
            for day, means in track.days.items()
        ]
        for name, track in history.tracks.items()
    }
    text = json.dumps({"version": VERSION, **tracks}, separators=(",", ":"))
    path.parent.mkdir(parents=True, exist_ok=True)
    write_atomically(path, gzip.compress(text.encode(), 6))


def read_history(path: Path) -> History:
    """It is empty if there is no file yet."""
    if not path.exists():
        return History()
    try:
        document = json.loads(read_bytes(path, MAX_BYTES))
        if document["version"] > VERSION:
            raise bad_input(path, None, "a newer wattkeep wrote it", "Update wattkeep to use it.")
        return History(**{name: _track(document[name]) for name in History().tracks})
    except (KeyError, TypeError, ValueError, OverflowError, RecursionError):
        raise bad_input(path, None, "it is damaged", "Restore it from a backup.") from None


def set_aside(path: Path) -> Path:
    names = (Path(f"{path}.unread-{number}") for number in itertools.count(1))
    return path.rename(next(name for name in names if not name.exists()))


def _track(days: list[tuple[int, list[float | None]]]) -> Track:
    track = Track()
    for day, means in days:
        if len(means) != DAY_STEPS or any(abs(mean or 0) > MAX_NUMBER for mean in means):
            raise ValueError
        track.days[int(day)] = array("d", [math.nan if mean is None else mean for mean in means])
    return track
