"""``[meter] type = dlms``"""

import re
from collections.abc import Iterator
from dataclasses import dataclass

from agent.errors import quoted
from agent.links.context import Context
from agent.links.stream import StreamKeys
from agent.meters.dlms import hdlc, obis, security, wrapper
from agent.meters.dlms.keys import CipherKeys
from agent.meters.meter import Meter, MeterSection
from agent.settings import values
from agent.settings.ini import Entry
from agent.settings.schema import Fault, Settings, key
from agent.settings.sections.site import SiteSection

PUBLIC_CLIENT = 16


def _code(entry: Entry) -> bytes:
    typed = values.text(entry)
    if code := obis.parse(typed):
        return code
    raise values.BadValueError(f"{quoted(typed)} is not an OBIS code", "Write it as 1-0:16.7.0.")


def _name(entry: Entry) -> bytes | int:
    typed = values.text(entry)
    return int(typed, 16) if re.fullmatch(r"0[xX][\da-fA-F]{1,4}", typed) else _code(entry)


def _title(entry: Entry) -> bytes:
    typed = values.text(entry)
    title = security.to_bytes(typed, security.TITLE_BYTES) or typed.encode()
    if len(title) != security.TITLE_BYTES:
        fix = "Write 16 hex digits, or 8 letters."
        raise values.BadValueError(f"{quoted(typed)} is not 8 bytes long", fix)
    return title


@dataclass(frozen=True, kw_only=True)
class DlmsMeterSection(CipherKeys, StreamKeys, MeterSection):
    """A DLMS/COSEM meter that is polled. See [Smart meters](smart-meters.md)."""

    framing: str | None = key(
        values.choice("hdlc", "wrapper"),
        None,
        "`hdlc` or `wrapper`.",
        "`wrapper` on TCP port 4059, else `hdlc`",
    )
    referencing: str = key(
        values.choice("logical", "short"), "logical", "By `logical` or by `short` names."
    )
    client_address: int = key(
        values.integer(1, 127), PUBLIC_CLIENT, "The client that the login belongs to; 16 is public."
    )
    device_id: int = key(values.integer(0, 16383), 1, "The logical device in the meter.")
    physical_address: int | None = key(
        values.integer(0, 16383), None, "The meter's HDLC address on a shared bus."
    )
    address_bytes: str | None = key(
        values.choice("1", "2", "4"), None, "The size of the HDLC address.", "the least that fits"
    )
    password_file: values.Secret | None = key(
        values.secret_file, None, "A file or systemd credential with the LLS password."
    )
    system_title: bytes | None = key(
        _title, None, "This client's title, if the meter knows only one.", "made at random, once"
    )
    counter_obis: bytes | None = key(
        _code, None, "Where the public client reads the invocation counter, such as `0-0:43.1.0`."
    )
    min_counter: int = key(values.integer(0, 2**32 - 1), 0, "The lowest invocation counter to use.")
    power_obis: bytes | int | None = key(
        _name, None, "Signed power: an OBIS code, or a base name such as `0x1a30`.", "16.7.0"
    )
    import_power_obis: bytes | int | None = key(_name, None, "Import power.", "1.7.0")
    export_power_obis: bytes | int | None = key(_name, None, "Export power.", "2.7.0")
    import_energy_obis: bytes | int | None = key(_name, None, "Imported energy.", "1.8.0")
    export_energy_obis: bytes | int | None = key(_name, None, "Exported energy.", "2.8.0")
    timeout_s: float = key(values.number(0.05, 60), 3.0, "How long to wait for an answer.")

    @property
    def first_reading_s(self) -> float:
        """The object list that short names need is long, and a serial line is slow."""
        return self.max_age_s + 2 * self.timeout_s + (120 if self.short_names else 0)

    @property
    def wrapped(self) -> bool:
        usual = isinstance(self.address, values.TcpAddress) and self.address.port == wrapper.PORT
        return self.framing == "wrapper" if self.framing else usual

    @property
    def short_names(self) -> bool:
        return self.referencing == "short"

    @property
    def hdlc_address(self) -> bytes:
        return hdlc.address(self.device_id, self.physical_address, int(self.address_bytes or 0))

    @property
    def chosen(self) -> dict[str, bytes | int]:
        names = {
            obis.POWER: self.power_obis,
            obis.IMPORT_POWER: self.import_power_obis,
            obis.EXPORT_POWER: self.export_power_obis,
            obis.IMPORT_ENERGY: self.import_energy_obis,
            obis.EXPORT_ENERGY: self.export_energy_obis,
        }
        return {quantity: name for quantity, name in names.items() if name is not None}

    def faults(self, settings: Settings) -> Iterator[Fault]:
        if bool(self.key_file) != bool(self.auth_key_file):
            given = "key_file" if self.key_file else "auth_key_file"
            yield Fault(given, "encryption takes two keys", "Give key_file and auth_key_file.")
        site = settings.get(SiteSection)
        if self.system_title and site and not site.data_dir:
            cause = "with a fixed system_title, every user must share one invocation counter"
            yield Fault("system_title", cause, "Set data_dir in [site].")
        if self.power_obis is not None and self.chosen.keys() & {
            obis.IMPORT_POWER,
            obis.EXPORT_POWER,
        }:
            cause = "power is either signed, or import minus export"
            yield Fault("power_obis", cause, "Remove this, or the import and export power codes.")
        if not self.short_names and int in map(type, self.chosen.values()):
            yield Fault("referencing", "a base name needs short names", "Set referencing = short.")
        if (
            0
            < int(self.address_bytes or 0)
            < len(hdlc.address(self.device_id, self.physical_address))
        ):
            yield Fault("address_bytes", "the HDLC address does not fit", "Remove address_bytes.")

    def open(self, context: Context) -> Meter:
        from agent.meters.dlms.meter import DlmsMeter  # which imports this module

        return DlmsMeter(self, context)
