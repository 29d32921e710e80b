"""Clock changes, registers, irregular rows, and what a file leaves open."""

import random

import pytest

from tests.support.data_files import local_times, reading, refusal, start_of, table, values


@pytest.mark.parametrize("first", ["2024-03-31", "2024-10-27"])
@pytest.mark.parametrize("step_min", [15, 60])
@pytest.mark.parametrize("newest_first", [False, True])
@pytest.mark.parametrize("stamps", ["start", "end", "end on the old clock", "range"])
def test_local_time_across_a_change_of_the_clocks(first, step_min, newest_first, stamps):
    times = local_times(first, 31, step_min)
    powers_w = random.Random(1).sample(range(100, 3000), 30)
    lines = []
    for start, end, power_w in zip(times, times[1:], powers_w, strict=False):
        old = start.replace(tzinfo=None) + (times[1] - times[0])
        shown = {"start": start, "end": end, "end on the old clock": old}.get(stamps)
        when = f"{shown:%F %R}" if shown else f"{start:%F %R} - {end:%F %R}"
        lines.append(f"{when},{power_w}")
    content = table("Time,Load (W)", lines[::-1] if newest_first else lines)
    assert values(content) == {"load": powers_w}
    assert start_of(reading(content)) == (times[0].isoformat(), 60 * step_min)


def test_the_two_hours_of_a_long_day_may_be_interleaved():
    clocks = ("01:30", "02:00", "02:00", "02:30", "02:30", "03:00")
    content = table("time,load_w", (f"2024-10-27 {c},{at}" for at, c in enumerate(clocks)))
    assert values(content) == {"load": [0, 1, 3, 2, 4, 5]}


def test_the_skipped_hour_may_be_padded_but_not_measured():
    content = "time,load_w\n2024-03-31 01:00,1\n2024-03-31 02:00,{}\n2024-03-31 03:00,3\n"
    assert values(content.format(0)) == values(content.format("")) == {"load": [1, 3]}
    assert "line 3: the clocks of Europe/Amsterdam skip" in refusal(content.format(2))
    assert values(content.format(2), "timezone=+01:00") == {"load": [1, 2, 3]}


def hourly(heading, *cells, first="2024-03-14"):
    times = local_times(first, len(cells))
    return table(heading, (f"{t:%F %R};{cell}" for t, cell in zip(times, cells, strict=True)))


@pytest.mark.parametrize(
    ("content", "cause", "hint", "expected"),
    [
        (
            "time,load_w\n01/02/2024 00:00,1\n01/02/2024 01:00,2\n",
            "line 2: '01/02/2024' could be day-first or month-first",
            "dates=month-first",
            {"load": [1, 2]},
        ),
        (
            hourly("time;load_w", "980", "1,020"),
            "thousands",
            "decimal=point",
            {"load": [980, 1020]},
        ),
        (
            hourly("time;load_w", "1.020", "980"),
            "thousands",
            "decimal=comma",
            {"load": [1020, 980]},
        ),
        (
            "time,load\n2024-03-14 00:00,2\n2024-03-14 00:15,1\n",
            "'load' has no unit",
            "unit=kw",
            {"load": [2000, 1000]},
        ),
        (hourly("time;price", 80, 70), "has no unit", "unit=per-mwh", {"price": [0.08, 0.07]}),
        (hourly("time;A (W);B (W)", "1;2", "3;4"), "'A (W)', 'B (W)'", "pv=b", {"pv": [2, 4]}),
        (
            hourly("time;Austria [€/MWh];France [€/MWh]", "10;20", "-30;40"),
            "the price could be in",
            "price=austria",
            {"price": [0.01, -0.03]},
        ),
        ("time,load_w\n2024-03-14 00:00,2\n", "one row", "step_min=15", {"load": [2]}),
    ],
    ids=lambda each: str(each)[:24],
)
def test_an_open_question_names_the_option_that_settles_it(content, cause, hint, expected):
    message = refusal(content)
    assert cause in message
    assert f"--read {hint.partition('=')[0]}=" in message
    assert values(content, hint) == expected


def test_evidence_late_in_a_file_settles_its_first_rows():
    times = local_times("2024-02-01", 24 * 13)
    lines = [f"{t:%m/%d/%Y %R};1,250" for t in times] + ["02/14/2024 00:00;0,5"]
    found = reading(table("Time;Load (kW)", lines))
    assert (start_of(found)[0], found.notes) == ("2024-02-01T00:00:00+01:00", ())
    assert set(found.series["load"].values) == {1250, 500}


@pytest.mark.parametrize(
    ("content", "note"),
    [
        (hourly("time;consumption", 0.4, 0.2), "kWh is assumed"),
        (hourly("time;kWh", 0.4, 0.2), "read as import"),
        (hourly("time;Load (W)", 4, 2, first="2024-03-14 01:00"), "read as the end"),
        (hourly("time;Load (W)", 4, 2, first="2024-03-14 09:00"), "read as the start"),
        (hourly("time;Import kWh", 900, 901, 903), "read as a register"),
        (hourly("time;Import Wh", *range(24), *range(24)), "a counter that restarts"),
        (hourly("time;PV (W)", 0, -200), "negative throughout"),
        ("time,load_w\n01/02/2024 23:00,1\n02/02/2024 00:00,2\n", "read day-first"),
    ],
)
def test_an_assumption_is_said_aloud(content, note):
    assert note in " ".join(reading(content).notes)


@pytest.mark.parametrize(
    ("heading", "expected"),
    [
        ("Verbrauch (Wh);Einspeisung (Wh)", {"import": 1, "export": 2}),
        ("Consumption (Wh);Production (Wh)", {"load": 1, "pv": 2}),
        ("Levering (Wh);Teruglevering (Wh)", {"import": 1, "export": 2}),
        ("1-0:1.8.0 Wh;1-0:2.8.0 Wh", {"import": 1, "export": 2}),
        ("Active energy Wh;Returned energy Wh", {"import": 1, "export": 2}),
        ("Home (kW);Solar (kW)", {"load": 1000, "pv": 2000}),
        ("Wh;Price per kWh", {"import": 1, "price": 2}),
        ("Import T1 Wh;Import T2 Wh", {"import": 3}),
        ("Import T1 Wh;Import total Wh", {"import": 2}),
        ("Self consumption (Wh);pvPowerW", {"pv": 2}),
        ("Import price (ct/kWh);Battery (W)", {"price": 0.01}),
        ("Load (MW);Spot EUR/MWh", {"load": 1e6, "price": 0.002}),
    ],
)
def test_headings_give_roles_and_units(heading, expected):
    found = values(hourly(f"time;{heading}", "1;2", "0;0"))
    assert {role: numbers[0] for role, numbers in found.items()} == expected


@pytest.mark.parametrize(
    ("readings", "expected"),
    [
        ((900, 901, "", 905, 906), [1, 2, 2, 1]),
        ((900, 901, 902, 0, 904, 905), [1, 1, 1, 1, 1]),
        ((900, 901, 902, 903, 950, 905, 906), [1, 1, 1, 1, 1, 1]),
        ((900, 901, 902, 903, 2, 3), [1, 1, 1, 2, 1]),
        ((900, 901, 902, 903, 400, 401), [1, 1, 1, None, 1]),
        ((900, 901, "", "", "", 909, 910), [1, None, None, None, None, 1]),
    ],
    ids=["short gap", "false zero", "spike", "reset", "new meter", "long gap"],
)
def test_a_registers_faults_make_no_spike(readings, expected):
    assert values(hourly("time;Import register (Wh)", *readings)) == {"import": expected}


def test_a_register_is_known_by_its_values_and_an_idle_one_by_its_neighbour():
    content = hourly("time;Import T1 kWh;Import T2 kWh", "900.1;70", "900.3;70", "900.4;70")
    assert values(content) == {"import": [200, 100]}
    assert values(content, "values=interval")["import"][0] == 970_100


def test_a_counter_that_restarts_each_day():
    counts = [100 * (hour % 24 + 1) for hour in range(72)]
    assert values(hourly("time;Yield today (Wh)", *counts)) == {"pv": [100] * 71}


def test_hours_and_quarter_hours_in_one_file():
    times = local_times("2025-09-30 16:00", 8) + local_times("2025-10-01", 12, 15)
    content = table("time,price_per_kwh", (f"{t:%F %R},{at}" for at, t in enumerate(times)))
    assert values(content)["price"] == [at // 4 for at in range(32)] + list(range(8, 20))


def test_missing_rows_are_gaps_and_not_longer_rows():
    times = local_times("2024-03-14", 200, 15)
    lines = (f"{t:%F %R},5" for at, t in enumerate(times) if at % 20 != 10)
    assert values(table("time,load_w", lines))["load"].count(None) == 10


HISTORY = table(
    "entity_id,state,last_changed",
    [
        "sensor.house_power,400,2024-03-14T10:00:00.000Z",
        "sensor.house_power,1000,2024-03-14T10:10:00.000Z",
        "sensor.house_power,unavailable,2024-03-14T10:30:00.000Z",
        "sensor.house_power,200,2024-03-14T10:44:00.000Z",
        "sensor.solar_energy,1500.0,2024-03-14T10:00:00.000Z",
        "sensor.solar_energy,unknown,2024-03-14T10:07:13.512Z",
        "sensor.solar_energy,1500.5,2024-03-14T10:30:00.000Z",
        "sensor.solar_energy,1500.6,2024-03-14T11:00:00.000Z",
        "switch.heater,on,2024-03-14T10:20:00.000Z",
    ],
)


def test_home_assistants_states_hold_until_they_change():
    assert values(HISTORY) == {"load": [600, 1000, None, 200], "pv": [1000, 1000, 200, 200]}
    assert values(HISTORY, "step_min=30")["load"] == [800, 200]


def test_a_loggers_uneven_samples_are_averaged_and_its_outage_is_a_gap():
    chance, lines, time_s = random.Random(2), [], 1_710_370_800
    for at in range(700):
        lines.append(f"{time_s},500")
        time_s += 3600 if at == 350 else chance.randint(8, 12)
    found = values(table("time,load_w", lines))["load"]
    assert {each and round(each) for each in found} == {500, None}
    assert 58 <= found.count(None) <= 61
