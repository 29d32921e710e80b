"""The points that wattkeep uses, under SunSpec's own names. Offsets count from a model's ID."""

from collections.abc import Sequence
from dataclasses import dataclass

from agent.links.registers import Register

MARKER = [0x5375, 0x6E53]  # "SunS"
END = 0xFFFF
NAMEPLATE, SETTINGS, CONTROLS, STORAGE, MPPT = 120, 121, 123, 124, 160
INVERTERS = (101, 102, 103, 111, 112, 113)
METERS = (201, 202, 203, 204, 211, 212, 213, 214)
MAX_EXPONENT = 10

# Model 160 ends in one module for each DC input.
FIRST_MODULE, MODULE_SIZE = 10, 20
LABEL = slice(1, 9)  # within a module


@dataclass(frozen=True)
class Point:
    offset: int
    type: str  # SunSpec's
    factor: str | None = None  # the point that holds its power of ten

    @property
    def register(self) -> Register:
        return Register(address=self.offset, format=_FORMATS.get(self.type, self.type))


_FORMATS = {
    **dict.fromkeys(("enum16", "bitfield16", "count"), "uint16"),
    **{"sunssf": "int16", "acc32": "uint32"},
}
_INTEGER_INVERTER = {"W": Point(14, "int16", "W_SF"), "W_SF": Point(15, "sunssf")}
_FLOAT_INVERTER = {"W": Point(22, "float32")}
_INTEGER_METER = {
    "W": Point(18, "int16", "W_SF"),
    "W_SF": Point(22, "sunssf"),
    "TotWhExp": Point(38, "acc32", "TotWh_SF"),
    "TotWhImp": Point(46, "acc32", "TotWh_SF"),
    "TotWh_SF": Point(54, "sunssf"),
}
_FLOAT_METER = {
    "W": Point(28, "float32"),
    "TotWhExp": Point(60, "float32"),
    "TotWhImp": Point(68, "float32"),
}
POINTS: dict[int, dict[str, Point]] = {
    NAMEPLATE: {"WRtg": Point(3, "uint16", "WRtg_SF"), "WRtg_SF": Point(4, "sunssf")},
    SETTINGS: {"WMax": Point(2, "uint16", "WMax_SF"), "WMax_SF": Point(22, "sunssf")},
    CONTROLS: {
        "WMaxLimPct": Point(5, "uint16", "WMaxLimPct_SF"),
        "WMaxLimPct_RvrtTms": Point(7, "uint16"),
        "WMaxLim_Ena": Point(9, "enum16"),
        "WMaxLimPct_SF": Point(23, "sunssf"),
    },
    STORAGE: {
        "WChaMax": Point(2, "uint16", "WChaMax_SF"),
        "StorCtl_Mod": Point(5, "bitfield16"),
        "ChaState": Point(8, "uint16", "ChaState_SF"),
        "OutWRte": Point(12, "int16", "InOutWRte_SF"),
        "InWRte": Point(13, "int16", "InOutWRte_SF"),
        "InOutWRte_RvrtTms": Point(15, "uint16"),
        "ChaGriSet": Point(17, "enum16"),
        "WChaMax_SF": Point(18, "sunssf"),
        "ChaState_SF": Point(22, "sunssf"),
        "InOutWRte_SF": Point(25, "sunssf"),
    },
    MPPT: {
        "DCW_SF": Point(4, "sunssf"),
        "N": Point(8, "count"),
        "DCW": Point(FIRST_MODULE + 11, "uint16", "DCW_SF"),  # the first module's
    },
    **{model: _INTEGER_INVERTER if model < 110 else _FLOAT_INVERTER for model in INVERTERS},
    **{model: _INTEGER_METER if model < 210 else _FLOAT_METER for model in METERS},
}


@dataclass(frozen=True)
class Model:
    """One model's registers from a single read, so that values and scale factors agree."""

    words: Sequence[int]

    @property
    def id(self) -> int:
        return self.words[0]

    def value(self, name: str, module: int = 0) -> float | None:
        """None if the point or its scale factor is not implemented."""
        point = POINTS[self.id][name]
        at, count = point.offset + module * MODULE_SIZE, point.register.count
        words, factor = self.words[at : at + count], self._factor(point)
        raw = point.register.decode(words) if len(words) == count else None
        if raw is None or factor is None or (point.type == "acc32" and raw == 0):
            return None
        # Dividing is exact where multiplying is not: 10000 * 0.01 must not exceed 100 %.
        return float(raw * 10.0**factor if factor >= 0 else raw / 10.0**-factor)

    def encode(self, name: str, value: float) -> list[int] | None:
        point = POINTS[self.id][name]
        factor = self._factor(point)
        return None if factor is None else point.register.encode(value / 10.0**factor)

    def holds(self, name: str, value: float) -> bool:
        point = POINTS[self.id][name]
        held = self.words[point.offset : point.offset + point.register.count]
        return list(held) == self.encode(name, value)

    def label(self, module: int) -> str:
        words = self.words[FIRST_MODULE + module * MODULE_SIZE :][LABEL]
        return b"".join(word.to_bytes(2) for word in words).decode("latin-1").strip("\0 ")

    def _factor(self, point: Point) -> float | None:
        factor = self.value(point.factor) if point.factor else 0
        return factor if factor is not None and abs(factor) <= MAX_EXPONENT else None
