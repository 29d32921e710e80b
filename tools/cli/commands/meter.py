import asyncio
import json
import sys
from collections import Counter
from collections.abc import Callable
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from agent.errors import DeviceError, bad_input, quoted, suggest
from tools.cli.options import AsJson, Overrides, SiteFile, within

if TYPE_CHECKING:
    from agent.links.context import Context
    from agent.meters.meter import MeterReading

group = typer.Typer(help="Read a meter, or decode what one sent.", no_args_is_help=True)

HEADING = f"{'grid (+ is import)':>18}{'imported':>18}{'exported':>18}"
GRACE_S = 5.0  # lets a meter's own time-out, which knows the cause, come first


@group.command()
def decode(
    file: Annotated[
        Path, typer.Argument(metavar="FILE", help="P1 telegrams or pushed DLMS, raw or as hex.")
    ],
    key: Annotated[str | None, typer.Option(metavar="HEX", help="The encryption key.")] = None,
    auth_key: Annotated[
        str | None, typer.Option(metavar="HEX", help="The authentication key.")
    ] = None,
    framing: Annotated[str, typer.Option(help="auto, hdlc, mbus or bare.")] = "auto",
    positions: Annotated[
        str, typer.Option(help="For a list with no OBIS codes: each number's code, or -.")
    ] = "",
    no_crc: Annotated[
        bool, typer.Option("--no-crc", help="Take DSMR 2 and 3, which send no checksum.")
    ] = False,
    as_json: AsJson = False,
) -> None:
    """Show the readings in a capture from a meter's customer port."""
    from agent.meters.dlms.security import Keys
    from agent.meters.push import capture, dlms, p1
    from agent.meters.push.meter import to_positions
    from agent.settings.values import BadValueError

    keys = Keys(_key("--key", key), _key("--auth-key", auth_key))
    if framing not in dlms.FRAMINGS:
        cause = f"{quoted(framing)} is not known"
        raise bad_input("--framing", None, cause, suggest(framing, dlms.FRAMINGS))
    try:
        order = to_positions(positions)
    except BadValueError as error:
        raise bad_input("--positions", None, error.cause, error.fix) from None
    readings, rejections = capture.decode(
        file, lambda: dlms.DlmsDecoder(keys, framing, order), lambda: p1.P1Decoder(keys, not no_crc)
    )
    if not as_json:
        print(HEADING, *map(_line, readings), sep="\n")
    for cause, count in Counter(each.cause for each in rejections).most_common(5):
        print(f"Skipped {count}: {cause}.", file=sys.stderr)
    _conclude(readings, as_json)


@group.command()
def read(
    site: SiteFile,
    overrides: Overrides = None,
    count: Annotated[int, typer.Option(help="How many readings to take.")] = 1,
    as_json: AsJson = False,
) -> None:
    """Show live readings from the site's meter, of any type."""
    from agent.daemon import logs

    logs.configure()
    from agent.links.context import Context
    from agent.settings import site_file

    within("--count", count, 1, 100_000)
    settings = site_file.load(site, overrides or (), ("site", "meter", "mqtt"))
    readings: list[MeterReading] = []

    def take(reading: "MeterReading") -> bool:
        if not as_json:
            print(*[HEADING] * (not readings), _line(reading), sep="\n", flush=True)
        readings.append(reading)
        return len(readings) < count

    asyncio.run(_listen(Context(settings, read_only=True), take))
    _conclude(readings, as_json)
    if all(reading.grid_w is None for reading in readings):
        raise DeviceError("the meter answers, but with no usable grid power")


async def _listen(context: "Context", take: Callable[["MeterReading"], bool]) -> None:
    from agent.daemon.links import closing
    from agent.meters.meter import MeterSection

    section = context.settings[MeterSection]
    async with closing(section.open(context).readings()) as stream:
        wanted = True
        while wanted:
            try:
                async with asyncio.timeout(section.first_reading_s + GRACE_S):
                    reading = await anext(stream)
            except (TimeoutError, StopAsyncIteration):
                cause = context.health.causes.get("meter")
                raise DeviceError(cause or "no reading came from the meter in time") from None
            wanted = take(section.oriented(reading))


def _key(option: str, typed: str | None) -> bytes | None:
    from agent.meters.dlms.security import KEY_BYTES, to_bytes

    key = None if typed is None else to_bytes(typed, KEY_BYTES)
    if typed is not None and key is None:
        raise bad_input(option, None, "this is not a key", "Give 32 hex digits.")
    return key


def _line(reading: "MeterReading") -> str:
    power = "-" if reading.grid_w is None else f"{round(reading.grid_w)} W"
    totals = (reading.import_wh, reading.export_wh)
    cells = [power, *("-" if wh is None else f"{wh / 1000:.3f} kWh" for wh in totals)]
    return "".join(f"{cell:>18}" for cell in cells)


def _conclude(readings: list["MeterReading"], as_json: bool) -> None:
    from agent.meters.meter import IMPORT_ONLY

    if as_json:
        print(json.dumps([asdict(reading) for reading in readings], allow_nan=False))
    powers = [reading for reading in readings if reading.grid_w is not None]
    if powers and all(reading.import_only for reading in powers):
        print(f"About this meter: {IMPORT_ONLY}.", file=sys.stderr)
