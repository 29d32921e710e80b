"""The same three quarters of an hour, saved in many ways."""

import gzip
import io
import json
import random
import sys
from datetime import datetime, time

import openpyxl
import pytest

from agent.errors import InputError
from tests.support.data_files import local_times, reading, refusal, start_of, table, values

START = "2024-03-14T00:00:00+01:00", 900
POWERS_W = [400, 1200, 2000]
CLEAN = (
    "time,load_w\n2024-03-14T00:00:00+01:00,400\n"
    "2024-03-14T00:15:00+01:00,1200\n2024-03-14T00:30:00+01:00,2000\n"
)


def rows(heading, form, numbers=POWERS_W):
    times = local_times("2024-03-14", 4, 15)
    lines = (form.format(t=times[i], end=times[i + 1], v=v) for i, v in enumerate(numbers))
    return table(heading, lines)


KWH, COMMAS = ("0.1", "0.3", "0.5"), ("0,1", "0,3", "0,5")
UNIX_S = [int(each.timestamp()) for each in local_times("2024-03-14", 3, 15)]
SAME = {
    "clean": CLEAN,
    "gzip": gzip.compress(CLEAN.encode(), mtime=0),
    "utf-16": CLEAN.encode("utf-16"),
    "old mac": CLEAN.replace("\n", "\r"),
    "doubled returns": CLEAN.replace("\n", "\r\r\n"),
    "code page": rows("Zeit;Verbrauch (kWh);Qualität", "{t:%d.%m.%Y %H:%M};{v};ü", COMMAS).encode(
        "cp1252"
    ),
    "spaces": rows("date time load_w", "{t:%Y-%m-%d %H:%M} {v}"),
    "row in one cell": rows('"time,load_w"', '"{t:%Y-%m-%d %H:%M},{v}"'),
    "line break in a heading": rows('time,"Load\n(kW)"', "{t:%F %R},{v}", ("0.4", "1.2", "2")),
    "title and footer": "Report;01.03.2024;31.03.2024\n\n"
    + rows("Datum;kWh", "{t:%d.%m.%Y %H:%M};{v}", COMMAS)
    + "Summe;0,9\nMade on 2024-04-01\n",
    "unit in the title": "Unit;Wh\n" + rows("Time;Value", "{t:%F %R};{v}", (100, 300, 500)),
    "unit in its own row": rows("Time,Load\n[dd.MM.yyyy],[kW]", "{t:%F %R},{v}", (0.4, 1.2, 2)),
    "blank row of units": rows("Time,Load (W)\n-,-", "{t:%F %R},{v}"),
    "unit in the cells": rows("Time,Load", "{t:%F %R},{v}", ("400 W", "1.2 kW", "2 kW")),
    "unit in a column": rows("Time,Value,Unit", "{t:%F %R},{v},kWh", KWH),
    "two columns": rows("Date;Time;Load [W]", "{t:%d/%m/%Y;%H:%M:%S};{v}"),
    "twelve hours": rows("Date,Usage (kWh)", "{t:%m/%d/%y %I:%M %p},{v}", KWH),
    "month's name": rows("time;load_w", "{t:%a, %d %b %Y %H:%M};{v}"),
    "month's name first": rows("time;load_w", "{t:%B %d, %Y %H:%M};{v}"),
    "compact": rows("time,load_w", "{t:%Y%m%d%H%M},{v}"),
    "date in parts": rows("Year;Month;Day;Hour;Minute;load_w", "2024;3;14;0;{t.minute};{v}"),
    "meter's number": rows("Meter,Start,Amount,Unit", "64300,{t:%F %R},{v},kWh", KWH),
    "unix": table("ts,load_w", map("{},{}".format, UNIX_S, POWERS_W)),
    "unix ms": table("timestamp,load_w", map("{}000,{}".format, UNIX_S, POWERS_W)),
    "sheet's days": "time,load_w\n45365,400\n45365.010417,1200\n45365.020833,2000\n",
    "sheet's days and a clock": rows("date,time,load_w", "45365,{t:%R},{v}"),
    "UTC by heading": "Time (UTC),load_w\n2024-03-13 23:00,400\n"
    "2024-03-13 23:15,1200\n2024-03-13 23:30,2000\n",
    "negative offset": "time,load_w\n2024-03-13 18:00-05:00,400\n"
    "2024-03-13 18:15-05:00,1200\n2024-03-13 18:30-05:00,2000\n",
    "range": rows("Period,kWh", "{t:%d.%m.%Y %H:%M} - {end:%d.%m.%Y %H:%M},{v}", KWH),
    "range of clocks": rows("Date;Time;kWh", "{t:%F;%R}-{end:%R};{v}", COMMAS),
    "start and end": rows("End,Start,kWh", "{end:%F %R},{t:%F %R},{v}", KWH),
    "inclusive end": "TYPE,DATE,START TIME,END TIME,USAGE (kWh),COST\n"
    "Electric usage,2024-03-14,00:00,00:14,0.1,$0.03\n"
    "Electric usage,2024-03-14,00:15,00:29,0.3,$0.09\n"
    "Electric usage,2024-03-14,00:30,00:44,0.5,$0.15\n",
    "ends by heading": rows("Interval ending,kWh", "{end:%F %R},{v}", KWH),
    "ends by the first stamp": rows("Zeitpunkt,kWh", "{end:%F %R},{v}", KWH),
    "date once": "Date,Time,Load (W)\n2024-03-14,00:00,400\n,00:15,1200\n,00:30,2000\n",
    "thousands": rows("time;load_w", "{t:%F %R};{v}", ("400", "1.200", "2.000,0")),
    "spaced thousands": rows("time;load_w", "{t:%F %R};{v}", ("400", "1\xa0200", "2'000")),
    "energy and power": rows("Datum;kWh;kW", "{t:%F %R};{v};9", COMMAS),
    "newest first": table("time,load_w", reversed(CLEAN.splitlines()[1:])),
    "overlapping downloads": CLEAN + CLEAN,
    "jitter": "time,load_w\n2024-03-14 00:00:02,400\n2024-03-14 00:15:01,1200\n"
    "2024-03-14 00:29:59,2000\n",
    "register": "Time,Meter reading (kWh)\n2024-03-14 00:00,70.5\n2024-03-14 00:15,70.6\n"
    "2024-03-14 00:30,70.9\n2024-03-14 00:45,71.4\n",
    "phases": rows(
        "time,Load L1 (W),Load L2 (W),Voltage", "{t:%F %R},{v},100,230", (300, 1100, 1900)
    ),
    "records": json.dumps(
        [{"time": t, "load_w": w} for t, w in zip(UNIX_S, POWERS_W, strict=True)]
    ),
    "lists": json.dumps({"data": {"unix_seconds": UNIX_S, "load_kw": [0.4, 1.2, 2]}}),
    "keyed": json.dumps({"load_w": dict(zip(UNIX_S, POWERS_W, strict=True))}),
    "pairs": json.dumps({"load_w": list(zip(UNIX_S, POWERS_W, strict=True))}),
}


@pytest.mark.parametrize("name", SAME)
def test_every_form_gives_the_same_reading(name):
    assert list(values(SAME[name]).values()) == [POWERS_W]
    assert start_of(reading(SAME[name])) == START


def workbook(**sheets):
    book, file = openpyxl.Workbook(), io.BytesIO()
    for title, lines in sheets.items():
        sheet = book.create_sheet(title)
        for line in lines:
            sheet.append(line)
    book.save(file)
    return file.getvalue()


DAY = datetime.fromisoformat("2024-03-14")
SHEET = [("Date", "Time", "Load (kW)"), (DAY, time(0), 1.234), (DAY, time(0, 15), 2.5)]


def test_a_workbook_is_read_from_the_sheet_that_holds_dates():
    content = workbook(About=[("Customer", 7)], Data=SHEET)
    assert values(content) == {"load": [1234, 2500]}
    assert start_of(reading(content)) == START


def test_two_sheets_of_data_need_a_choice():
    content = workbook(March=SHEET, April=SHEET)
    assert "--read sheet=NAME" in refusal(content)
    assert values(content, "sheet=april") == {"load": [1234, 2500]}


def test_a_workbook_names_the_extra_that_it_needs(monkeypatch):
    content = workbook(Data=SHEET)
    monkeypatch.setitem(sys.modules, "openpyxl", None)
    assert "wattkeep[pc]" in refusal(content)


def test_one_row_per_register_adds_up_tariffs():
    content = table(
        "From;Register;Volume;Unit;Status",
        [
            "2024-03-14 06:00;Offtake Night;0,4;kWh;Read",
            "2024-03-14 06:00;Injection Night;0;kWh;No consumption",
            "2024-03-14 07:00;Offtake Day;0,1;kWh;Read",
            "2024-03-14 07:00;Injection Day;0,9;kWh;Read",
            "2024-03-14 07:00;Reactive;5;kvarh;Read",
            "2024-03-14 08:00;Offtake Day;0,2;kWh;Read",
            "2024-03-14 08:00;Injection Day;1;kWh;Read",
        ],
    )
    assert values(content) == {"import": [400, 100, 200], "export": [0, 900, 1000]}


@pytest.mark.parametrize(
    "headings",
    [
        [f"{hour:02}:00-{(hour + 1) % 24:02}:00" for hour in range(24)],
        [f"{hour}:00" for hour in range(24)],
        [f"{(hour + 1) % 24}:00" for hour in range(24)],
        [f"H{hour + 1}" for hour in range(24)],
    ],
)
@pytest.mark.parametrize(("day", "hours"), [("03-14", 24), ("03-31", 23), ("10-27", 25)])
def test_one_row_per_day(headings, day, hours):
    numbers = [300 + 7 * (hour * 5 % 11) for hour in range(hours)]
    content = f"Load in Wh\nDay;{';'.join(headings)}\n2024-{day};{';'.join(map(str, numbers))};\n"
    assert values(content) == {"load": numbers}
    assert start_of(reading(content))[0].startswith(f"2024-{day}T00:00")


@pytest.mark.parametrize("first", [0, 1], ids=["starts", "ends"])
@pytest.mark.parametrize(
    "order",
    [reversed, sorted, lambda names: names[6:] + names[:6]],
    ids=["backwards", "sorted as text", "from 06:00"],
)
def test_a_days_columns_may_come_in_any_order(order, first):
    watts = {f"{hour + first}:00": 300 + 7 * (hour * 5 % 11) for hour in range(24)}
    names = list(order(list(watts)))
    row = ";".join(str(watts[name]) for name in names)
    content = f"Load in Wh\nDay;{';'.join(names)}\n2024-03-14;{row}\n"
    assert values(content) == {"load": list(watts.values())}
    assert start_of(reading(content)) == ("2024-03-14T00:00:00+01:00", 3600)
    assert any("on its row's date" in note for note in reading(content).notes)


@pytest.mark.parametrize("first", [0, 1])
@pytest.mark.parametrize("order", [reversed, sorted], ids=["backwards", "sorted as text"])
@pytest.mark.parametrize(("day", "hours"), [("03-14", 24), ("03-31", 23), ("10-27", 25)])
def test_a_days_numbered_columns_may_come_in_any_order(order, first, day, hours):
    numbers = [300 + 7 * (hour * 5 % 11) for hour in range(hours)]
    watts = {f"H{hour + first}": number for hour, number in enumerate(numbers)}
    names = list(order([f"H{hour + first}" for hour in range(25)]))
    row = ";".join(str(watts.get(name, "")) for name in names)
    content = f"Load in Wh\nDay;{';'.join(names)}\n2024-{day};{row}\n"
    assert values(content) == {"load": numbers}
    assert start_of(reading(content))[0].startswith(f"2024-{day}T00:00")


def test_a_column_missing_from_a_day_is_a_gap():
    names = ";".join(f"{hour}:00" for hour in range(24) if hour != 1)
    content = f"Load in Wh\nDay;{names}\n2024-03-14{';300;500;400' * 7};300;500\n"
    assert values(content)["load"][:4] == [300, None, 500, 400]


def test_a_row_per_day_and_register():
    heading = "Kind,Date," + ",".join(f"{hour}:00" for hour in range(24))
    lines = [f"{kind},2024-03-14" + f",{w}" * 24 for kind, w in (("PV kW", 2), ("Load kW", 1))]
    assert values(table(heading, lines)) == {"load": [1000] * 24, "pv": [2000] * 24}


def test_numbered_hours_count_through_a_long_day():
    lines = [f"27/10/2024;{hour};0,{hour % 7 + 1}" for hour in range(1, 26)]
    found = values(table("Fecha;Hora;Consumo_kWh", lines))
    assert found == {"import": [100 * (hour % 7 + 1) for hour in range(1, 26)]}


def test_the_products_own_export_reads_without_remark():
    content = table(
        "time,load_w,pv_w,grid_w,battery_w,soc_pct,pv_curtailed",
        [
            "2024-03-14T00:15:00+01:00,400,0,300,-100,50,0",
            "2024-03-14T00:30:00+01:00,,,,,,",
            "2024-03-14T00:45:00+01:00,500,2000,-700,800,51,1",
        ],
    )
    assert values(content) == {
        "load": [400, None, 500],
        "pv": [0, None, 2000],
        "import": [300, None, 0],
        "export": [0, None, 700],
    }
    found = reading(content)
    assert (start_of(found)[0], found.notes) == ("2024-03-14T00:15:00+01:00", ())


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "the file is empty"),
        ("time,load_w\n", "no row holds a date"),
        (b"\xd0\xcf\x11\xe0\0\0\0\1" * 9, "not CSV, JSON or xlsx"),
        (b"PK\x03\x04 and no more", "not an xlsx workbook"),
        (gzip.compress(CLEAN.encode(), mtime=0)[:-12], "gzip data is damaged"),
        ('{"time": [', "not valid JSON"),
        ("[" * 100_000, "not valid JSON"),
        (CLEAN.replace("1200", "12OO"), "line 3: '12OO' is not a number"),
        (CLEAN.replace("1200", "1e99"), "line 3: '1e99' is too large"),
        (CLEAN.replace("1200", "1200,5"), "line 3: this row has 3 cells under 2 headings"),
        (CLEAN.replace("14T00:00", "44T00:00"), "line 2: '2024-03-44T00:00:00+01:00' is not a"),
        (CLEAN.replace("T00:00", "T0O:00"), "line 2: '2024-03-14T0O:00:00+01:00' is not a"),
        (CLEAN.replace("2024-03-14T00:15:00+01:00", "soon"), "line 3: 'soon' is not a date"),
        (CLEAN.replace("15:00+01:00", "15:00"), "line 3: '2024-03-14T00:15:00' has no UTC offset"),
        (CLEAN.replace("2024-03-14T00:30", "2042-03-14T00:30"), "line 4: this row is 6574 days"),
        (CLEAN.replace("T00:30", "T00:15"), "line 4: 2024-03-13 23:15 has another value on line 3"),
        (CLEAN + "x" * 200_000, "line 5: this line is too long"),
        ("date,kwh\n2024-03-14,9\n2024-03-15,8\n2024-03-16,9\n", "rows are 24 hours apart"),
        (CLEAN.replace("load_w", "temp_c"), "no column beside the time holds power"),
    ],
    ids=lambda each: str(each)[:24],
)
def test_a_bad_file_is_refused_with_its_cause(content, message):
    assert message in refusal(content)


def test_size_limits_hold_for_packed_files_too():
    content = table("time,load_w", (f"{t.isoformat()},5" for t in local_times("2024-01-01", 3000)))
    assert "larger than the limit" in refusal(content, max_rows=100)
    assert "larger than the limit" in refusal(
        gzip.compress(content.encode(), mtime=0), max_rows=1000
    )


def test_a_damaged_file_is_read_or_refused_but_never_crashes():
    chance = random.Random(4)
    samples = [each.encode() if isinstance(each, str) else each for each in SAME.values()]
    outcomes = set()
    for _ in range(1500):
        data = bytearray(chance.choice(samples))
        for _ in range(chance.randint(1, 3)):
            at = chance.randrange(len(data) + 1)
            data[at : at + chance.choice((0, 1, 1, 20))] = chance.choices(b'019,;:-."\n e[', k=1)
        try:
            outcomes.add(bool(reading(bytes(data)).series))
        except InputError:
            outcomes.add("refused")
    assert outcomes == {True, "refused"}
