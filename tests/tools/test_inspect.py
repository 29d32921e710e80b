import json

import pytest

from tests.support.cli import wattkeep, wattkeep_json
from tools.cli.commands.inspect import command

# The readings that the README beside the exports states.
EXPORTS = {
    "fluvius_15min.csv": (
        ("2023-10-22T00:00:00+02:00", "2023-10-30T11:15:00+01:00", 900, 818),
        {"import": 169.058, "export": 29.103},
    ),
    "enedis_linky_30min.csv": (
        ("2023-08-09T00:00:00+02:00", "2023-12-25T00:30:00+01:00", 1800, 6628),
        {"import": 1887.135},
    ),
    "enphase_hourly.csv": (
        ("2022-10-12T00:00:00+02:00", "2023-07-13T18:00:00+02:00", 3600, 6595),
        {"pv": 4116.698, "load": 4017.031, "export": 2453.585, "import": 2353.918},
    ),
    "stromnetz_graz_register_15min.csv": (
        ("2026-03-01T00:00:00+01:00", "2026-03-31T23:45:00+02:00", 900, 2972),
        {"import": 368.822},
    ),
    "edistribuzione_wide_15min.csv": (
        ("2024-09-01T00:00:00+02:00", "2024-09-30T23:45:00+02:00", 900, 2880),
        {"import": 269.281},
    ),
    "nordpool_se3.json": (
        ("2024-11-05T00:00:00+01:00", "2024-11-05T23:00:00+01:00", 3600, 24),
        {"price": 0.077382},
    ),
    "forecast_solar.json": (
        ("2024-04-26T06:00:00+02:00", "2024-04-27T21:00:00+02:00", 3600, 40),
        {"pv": 11.998},
    ),
    "open_meteo_15min.json": (
        ("2025-02-24T00:00:00+01:00", "2025-02-26T23:45:00+01:00", 900, 288),
        {"irradiance": 8.530},
    ),
}


@pytest.mark.parametrize("name", EXPORTS)
def test_real_exports_need_no_options(shared, capsys, name):
    command(shared / "exports" / name, "Europe/Brussels", None, True)
    found, (span, totals) = json.loads(capsys.readouterr().out), EXPORTS[name]
    assert (found["first"], found["last"], found["step_s"], found["intervals"]) == span
    assert found["gaps"] == 0
    figures = {role: next(iter(each.values())) for role, each in found["series"].items()}
    assert figures == pytest.approx(totals, abs=5e-7 if "price" in totals else 5e-4)


def test_the_command_shows_a_reading_or_asks(tmp_path):
    path = tmp_path / "meter.csv"
    rows = ("01/02/2024 00:00;0,5", "01/02/2024 01:00;0,25", "01/02/2024 04:00;1")
    path.write_text("\n".join(("Time;Import (kWh)", *rows)))
    assert "--read dates=day-first" in wattkeep("inspect", path, status=2).stderr
    options = ("inspect", path, "--timezone", "asia/tokyo", "--read", "dates=day-first")
    found = wattkeep_json(*options)
    assert (found["first"], found["gaps"]) == ("2024-02-01T00:00:00+09:00", 2)
    assert found["series"]["import"]["kwh"] == 1.75
    assert "1.750 kWh, at most 1000 W, 2 missing" in wattkeep(*options).stdout


def test_without_a_time_zone_times_keep_the_files_own_offsets(tmp_path, capsys):
    (path := tmp_path / "a.csv").write_text(
        "Time,kWh\n2024-03-30T01:00+01:00,1\n2024-03-30T02:00+01:00,2\n2024-04-01T05:00+02:00,1"
    )
    command(path, None, ["stamps=end"], True)
    found = json.loads(capsys.readouterr().out)
    assert found["first"] == "2024-03-30T00:00:00+01:00"
    assert found["last"] == "2024-04-01T04:00:00+02:00"


def test_24_values_take_their_role_from_the_files_name(tmp_path, capsys):
    (path := tmp_path / "pv_today.txt").write_text("500\n" * 24)
    command(path, None, None, True)
    assert json.loads(capsys.readouterr().out)["series"]["pv"]["kwh"] == 12
