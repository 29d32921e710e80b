"""The list in a DLMS data notification. Its shape says how to read it, whoever made the meter."""

import re
from collections.abc import Iterator, Sequence

from agent.meters.dlms import axdr, obis
from agent.meters.dlms.axdr import Data, MalformedError, Reader
from agent.meters.dlms.obis import EXPORT_ENERGY, EXPORT_POWER, IMPORT_ENERGY, IMPORT_POWER, Scale
from agent.meters.dlms.scanner import RejectedError

NOTIFICATION = b"\x0f"
# The tag, an invoke id, a date-time (absent, plain or tagged), and the start of the list.
HEAD = re.compile(rb"\x0f.{4}(\x00|\x09?\x0c.{12})[\x01\x02]", re.DOTALL)

# Kaifa's lists on the Norwegian HAN port: what each number is, by how many there are and
# whether a time stands among them.
_SHORT = (IMPORT_POWER, EXPORT_POWER)
_KAIFA = {
    (6, False): _SHORT,
    (10, False): _SHORT,
    (10, True): (*_SHORT, *[""] * 4, IMPORT_ENERGY, EXPORT_ENERGY),
    (14, True): (*_SHORT, *[""] * 8, IMPORT_ENERGY, EXPORT_ENERGY),
}
_GS1_METER_ID = Data(axdr.OCTETS, obis.of("0.0.5", channel=1))

Entry = tuple[bytes, Data, Scale | None]


class ListReader(Reader):
    def element(self, depth: int) -> Data:
        """Sagemcom names each value with a bare class, code and attribute, against the rules."""
        start = self.at
        if self.skip(b"\x02\x02\x00"):
            name = self.peek(8)
            if name[0] and name[6] == 0xFF and 0 < name[7] < 32:
                self.take(8)
                value = self.data(depth + 1)
                return (
                    axdr.structure(Data(axdr.OCTETS, name[1:7]), value) if name[7] == 2 else value
                )
        self.at = start
        return self.data(depth)

    def notification(self) -> Data:
        """The list in the data notification that comes next."""
        self.expect(NOTIFICATION)
        self.take(4)
        self.skip(b"\x09")
        if not self.skip(b"\x00"):
            self.expect(b"\x0c")
            self.take(12)
        if self.peek(1)[0] not in (axdr.ARRAY, axdr.STRUCTURE):
            raise MalformedError("the notification holds no list")
        return self.data()


def registers(body: Data, positions: Sequence[str] = ()) -> obis.Registers:
    """``positions`` gives the quantity of each number in a list that has no codes."""
    leaves = list(_leaves(body))
    entries = _by_object_list(body) or list(_by_codes(leaves))
    if not entries[1:] and not any(obis.quantity(code) for code, _, _ in entries):
        # At most one code, which names the list itself.
        entries = _by_position(leaves, positions)
    # Kamstrup sends no scalers. Its Norwegian list, which has this id, counts energy in 10 Wh.
    kamstrup = any(_text(leaf).startswith(b"Kamstrup") for leaf in leaves[:1])
    tens = kamstrup and _GS1_METER_ID in leaves
    found: dict[str, float | None] = {}
    for code, data, given in entries:
        if quantity := obis.quantity(code):
            scale = given or Scale(int(tens and obis.unit_of(quantity) == obis.WH))
            found.setdefault(quantity, scale.apply(data) if scale.suits(quantity) else None)
    return found


def _leaves(data: Data) -> Iterator[Data]:
    """Every value in order, however it is nested. A scaler and its unit stay together."""
    if data.items and not Scale.of(data):
        for item in data.items:
            yield from _leaves(item)
    else:
        yield data


def _by_object_list(body: Data) -> list[Entry]:
    """The first item lists what the others are, and usually itself too."""
    names = []
    for item in body.items[0].items if body.items else ():
        if len(item.items) != 4 or not _is_code(item.items[1]):
            return []
        names.append((_text(item.items[1]), item.items[2].value))
    values = body.items[1:]
    if not values or len(names) - len(values) not in (0, 1):
        return []
    named = list(zip(names[-len(values) :], values, strict=True))
    scales = {code: Scale.of(data) for (code, attribute), data in named if attribute == 3}
    entries = []
    for (code, attribute), data in named:
        if attribute == 2:
            entries.append((code, data, scales.get(code)))
        elif attribute == 0:  # the whole object: its name, value and scale
            entries += _by_codes(list(_leaves(data)))
    return entries


def _by_codes(leaves: list[Data]) -> Iterator[Entry]:
    """Each code is followed by its value, and perhaps a scaler, a time or an attribute number."""
    starts = [n for n, leaf in enumerate(leaves) if _is_code(leaf)]
    for start, end in zip(starts, [*starts[1:], len(leaves)], strict=False):
        following = leaves[start + 1 : end]
        values = (
            leaf
            for leaf in following
            if not (leaf.items or leaf.tag == axdr.INT8 or len(_text(leaf)) == 12)
        )
        scale = next(filter(None, map(Scale.of, following)), None)
        yield _text(leaves[start]), next(values, Data(axdr.NULL)), scale


def _by_position(leaves: list[Data], positions: Sequence[str]) -> list[Entry]:
    numbers = [leaf for leaf in leaves if leaf.is_measurement]
    if len(leaves) == 1 and numbers and not positions:
        positions = (IMPORT_POWER,)
    elif not positions and all(map(_text, leaves[:3])) and not any(map(_text, leaves[3:9])):
        positions = _KAIFA.get((len(numbers), any(map(_text, leaves[9:]))), ())
    elif len(positions) != len(numbers):
        positions = ()
    if numbers and not positions:
        shown = ", ".join(f"{number.value!r}" for number in numbers[:24])
        cause = f"a list has {len(numbers)} numbers and no OBIS codes ({shown})"
        raise RejectedError(cause, "Say what each one is with positions (--positions).")
    named = zip(positions, numbers, strict=False)
    return [(obis.of(quantity), number, None) for quantity, number in named if quantity]


def _is_code(leaf: Data) -> bool:
    return leaf.tag == axdr.OCTETS and len(_text(leaf)) == 6 and _text(leaf)[0] < 16


def _text(leaf: Data) -> bytes:
    return leaf.value if isinstance(leaf.value, bytes) else b""
