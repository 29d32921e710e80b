"""The syntax of ``pv_planes``: peak W, tilt and direction, one roof on each line."""

import re
from dataclasses import dataclass

from agent.errors import quoted
from agent.settings.ini import Entry
from agent.settings.values import BadValueError, to_number

MAX_PLANES = 4  # each costs a request
_POINTS = ("n", "ne", "e", "se", "s", "sw", "w", "nw")
_FIX = "Write peak W, tilt in degrees and direction, as in 4200 35 south, or 4200 35 170."


@dataclass(frozen=True)
class Plane:
    peak_w: float
    tilt_deg: float
    bearing_deg: float  # on the compass: 180 is south

    @property
    def azimuth_deg(self) -> float:
        """From south, with west positive, as the forecast services count."""
        return self.bearing_deg - 180


def planes(entry: Entry) -> tuple[Plane, ...]:
    found = []
    for offset, line in enumerate(entry.text.split("\n")):
        try:
            found += [_plane(line.strip())] if line.strip() else []
        except BadValueError as error:
            raise BadValueError(error.cause, error.fix, offset) from None
    if len(found) > MAX_PLANES:
        raise BadValueError(f"there are over {MAX_PLANES} planes", "Join those that are alike.")
    return tuple(found)


def _plane(line: str) -> Plane:
    parts = re.split(r",?\s+", line.lower().replace("°", ""), maxsplit=2)
    if len(parts) != 3:
        raise BadValueError(f"{quoted(line)} is not a plane", _FIX)
    peak_w, tilt_deg = to_number(parts[0]), to_number(parts[1])
    point = re.sub(r"orth|ast|outh|est|[- ]", "", parts[2])
    if point not in _POINTS and not re.fullmatch(r"[\d.,]+", parts[2]):
        raise BadValueError(f"{quoted(parts[2])} is no direction on the compass", _FIX)
    bearing_deg = 45.0 * _POINTS.index(point) if point in _POINTS else to_number(parts[2])
    if not (100 <= peak_w <= 1e8 and 0 <= tilt_deg <= 90 and bearing_deg <= 360):
        raise BadValueError(f"{quoted(line)} is out of range", _FIX)
    if parts[2] == "0" and tilt_deg:
        cause = "0 is north on the compass, but south to the forecast services"
        raise BadValueError(cause, "Write north or south.")
    return Plane(peak_w, tilt_deg, bearing_deg)
