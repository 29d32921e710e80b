"""Each image below was written out from the meter's register list, not from its profile."""

import pytest

from agent.errors import InputError
from agent.meters.meter import MeterReading, MeterSection
from agent.meters.profile import PROFILE_DIR, read_profile
from tests.support.registers import Fixed, readings_of
from tests.support.sites import load_site

# Every meter exports 1500 W, and has counted 1000 kWh in and 250 kWh out.
EASTRON_ENERGY = {0x48: "447A 0000", 0x4A: "437A 0000"}
GAVAZZI = {0x28: "C568 FFFF", 0x34: "2710 0000", 0x4E: "09C4 0000"}
IMAGES = {
    "sdm630": ("input", {0x34: "C4BB 8000", **EASTRON_ENERGY}),
    "sdm72": ("input", {0x34: "C4BB 8000", **EASTRON_ENERGY}),
    "sdm120": ("input", {0x0C: "C4BB 8000", **EASTRON_ENERGY}),
    "em24": ("input", {0x28: "C568 FFFF", 0x3E: "2710 0000", 0x5C: "09C4 0000"}),
    "em24_e1": ("input", GAVAZZI),
    "em340": ("input", GAVAZZI),
    "abb_b23": ("holding", {0x5B14: "FFFD B610", 0x5000: "0 0 0001 86A0", 0x5004: "0 0 0 61A8"}),
    "iem3000": ("holding", {3059: "BFC0 0000", 3203: "0 0 000F 4240", 3207: "0 0 0003 D090"}),
    "umg96rm": ("holding", {19026: "C4BB 8000", 19068: "4974 2400", 19076: "4874 2400"}),
    "dtsu666": ("holding", {0x2012: "C66A 6000", 0x101E: "447A 0000", 0x1028: "437A 0000"}),
    "huawei": ("holding", {37113: "0000 05DC", 37121: "0001 86A0", 37119: "FFFF 9E58"}),
    "victron": ("holding", {820: "FC18 FD44 00C8"}),
}
OWN = "[profile]\nname = Mine\ntable = holding\n[grid_w]\naddress = 0x10\nformat = int16\n"


def test_every_built_in_profile_has_an_image():
    assert {file.stem for file in PROFILE_DIR.iterdir()} == set(IMAGES)


@pytest.mark.parametrize("name", IMAGES)
async def test_a_built_in_profile_reads_its_meter(tmp_path, name):
    table, runs = IMAGES[name]
    settings = load_site(tmp_path, meter={"profile": name.upper()})
    async with readings_of(settings, Fixed(runs, table)) as readings:
        reading = await anext(readings)
    assert reading.grid_w == pytest.approx(-1500)
    energy_wh = (None, None) if name == "victron" else (1_000_000, 250_000)
    assert (reading.import_wh, reading.export_wh) == energy_wh
    assert settings[MeterSection].unit == (100 if name == "victron" else 1)


async def test_a_users_own_profile_needs_no_code(tmp_path):
    (tmp_path / "mine.ini").write_text(OWN + "scale = -10\n")
    settings = load_site(tmp_path, meter={"profile": "mine.ini"})
    async with readings_of(settings, Fixed({16: "002A"})) as readings:
        assert await anext(readings) == MeterReading(-420)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (OWN.replace("int16", "int61"), "line 6: format: 'int61' is not known. Did you mean int"),
        (OWN.replace("[grid_w]", "[gridw]"), "line 4: a profile has no section [gridw]. Did you"),
        (OWN.replace("table = holding\n", ""), "[profile] needs table"),
        (OWN + "scale = 0", "line 7: every value would be 0"),
        (OWN + "absolute = yes", "line 7: export would read as import"),
        (OWN.replace("0x10", "65535") + "phases = 3", "line 5: the value runs past"),
        ("scale = 10\n" + OWN, "line 1: scale is in no section"),
        ("[profile]\nversion = 2\nnew = 1", "line 2: this profile's format is newer"),
        ("", "[grid_w] needs address"),
    ],
)
def test_a_bad_profile_names_the_line_and_the_cause(tmp_path, text, expected):
    (tmp_path / "mine.ini").write_text(text)
    with pytest.raises(InputError) as caught:
        read_profile(tmp_path / "mine.ini")
    assert expected in str(caught.value)


def test_a_misspelt_profile_gets_a_suggestion(tmp_path):
    with pytest.raises(InputError, match="Did you mean sunspec"):
        load_site(tmp_path, meter={"profile": "sunspek"})
