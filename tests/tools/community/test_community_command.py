import csv
from collections import Counter
from datetime import UTC

import pytest
from pytest import approx

from agent.errors import InputError
from agent.files.hints import NO_HINTS
from agent.schedule.reading import parse
from strategies.planning.community.planner import plan_community
from tests.support import example_profiles
from tests.support.cli import wattkeep, wattkeep_json
from tests.support.example_profiles import BUILDING
from tools.community import community_file
from tools.community.export import file_names
from tools.community.loading import community_of
from tools.community.results import Result

FILE = """\
[community]
timezone = Europe/Rome
incentive_per_kwh = 0.1
[tariff]
buy = 0.3
sell = 0.05
[member Roof]
profile = roof.csv
[member Ann]
profile = home.csv
[battery ann]
capacity_wh = 10000
max_charge_w = 5000
max_discharge_w = 5000
charge_efficiency = 1
discharge_efficiency = 1
"""
PROFILES = {
    "roof.csv": "time,pv_w\n2025-06-01 12:00,4000\n2025-06-01 13:00,0\n",
    "home.csv": "time,load_w,heat_w\n2025-06-01 12:00,0,1000\n2025-06-01 13:00,3000,5000\n",
    "later.csv": "time,load_w\n2025-06-01 13:00,1\n2025-06-01 14:00,1\n",
}


def with_ann(keys):
    return FILE.replace("home.csv\n", f"home.csv\n{keys}\n")


def write(tmp_path, text=FILE):
    for name, content in (PROFILES | {"community.ini": text}).items():
        (tmp_path / name).write_text(content)
    return tmp_path / "community.ini"


def loaded(path, *overrides):
    return community_of(community_file.load(path, overrides), lambda note: None)


def test_costs_schedules_and_the_report(tmp_path):
    name = "../=<b>Ann</b>"
    path = write(tmp_path, FILE.replace("Ann", name).replace("battery ann", f"battery {name}"))
    out, report = tmp_path / "out", tmp_path / "report.html"
    found = wattkeep_json("community", path, "--export", out, "--report", report)
    together, alone = found["coordinated"], found["individual"]
    assert (alone["cost"], alone["shared_kwh"]) == approx((0.9 - 0.2, 0))
    assert (together["cost"], together["shared_kwh"]) == approx((0.9 - 0.2 - 0.3, 3))
    costs = {key: each["cost"] for key, each in together["members"].items()}
    assert costs == approx({"Roof": -0.2 - 0.15, name: 0.9 - 0.15})
    assert sorted(each.name for each in out.iterdir()) == ["Roof.csv", "b-Ann-b.csv"]
    rows = list(csv.DictReader((out / "b-Ann-b.csv").read_text().splitlines()))
    assert [(row["time"], float(row["battery_w"])) for row in rows] == [
        ("2025-06-01T12:00:00+02:00", 3000),
        ("2025-06-01T13:00:00+02:00", -3000),
    ]
    as_the_daemon_reads_it = parse("schedule", (out / "b-Ann-b.csv").read_bytes(), UTC, NO_HINTS)
    assert list(as_the_daemon_reads_it.battery_w.values) == [3000, -3000]
    assert "&lt;b&gt;Ann" in report.read_text()
    assert "<b>" not in report.read_text()


def test_an_export_never_replaces_a_profile(tmp_path):
    path = write(tmp_path, FILE.replace("Roof", "roof"))
    assert "already reads" in wattkeep("community", path, "--export", tmp_path, status=2).stderr
    assert (tmp_path / "roof.csv").read_text() == PROFILES["roof.csv"]


def test_file_names_differ_on_any_system():
    names = file_names(["a b", "A/B", "a-b-2", "..", "NUL", "Zoë"])
    assert names == [
        "a-b.csv",
        "A-B-2.csv",
        "a-b-2-2.csv",
        "member.csv",
        "member-NUL.csv",
        "Zoë.csv",
    ]


def test_heat_that_cannot_be_met_names_the_member(tmp_path):
    path = write(tmp_path, with_ann("heat_profile = home.csv\nheat_pump_w = 3000"))
    assert (
        wattkeep("community", path, status=2)
        .stderr.splitlines()[-1]
        .startswith(
            f"{path}, line 11: member Ann: its heat demand cannot be met: it is short of 2 kWh, "
            "first at 2025-06-01 13:00."
        )
    )


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (FILE.replace("home.csv", "gone.csv"), "line 10: member Ann: .*no readable file .*gone"),
        (FILE.replace("profile = home.csv\n", ""), r"line 9: \[member Ann\] needs profile"),
        (FILE.replace("home.csv", "later.csv"), "member Roof: .*no PV for 2025-06-01 14:00"),
        (FILE.replace("battery ann", "battery anne"), "names no member. Did you mean ann"),
        (FILE.replace("battery ann", "batery ann"), "there is no section"),
        (FILE.replace("0.3", "dear"), r"\A[^\n]*line 5: buy: [^\n]*\Z"),
        (FILE.split("[member")[0], "there are no members"),
        (with_ann("heat_profile = later.csv"), "for member Ann, .*heat_read = load=NAME"),
        (with_ann("heat_pump_w = 1"), "member Ann: heat_pump_w has no heat demand"),
        (with_ann("heat_profile = home.csv\nboiler_w = 1"), "member Ann: the boiler's fuel has no"),
        (with_ann("pv_scale = 5"), "member Ann: pv_scale is set, but .*home.csv holds no PV"),
        (with_ann("count = 2") + "[member ann 2]\nprofile = home.csv", "also called ann 2"),
        (FILE.replace("0.1\n", "0.1\nend = 2045-01-01\n"), "over the limit of 50,000"),
        (FILE.replace("0.1\n", "0.1\nend = 2020-01-01\n"), "holds no step"),
    ],
)
def test_bad_input_names_its_place_and_cause(tmp_path, text, words):
    with pytest.raises(InputError, match=words):
        loaded(write(tmp_path, text))


def test_a_member_may_have_its_own_prices_and_the_period_may_be_cut(tmp_path):
    path = write(tmp_path, FILE + "[tariff Ann]\nbuy = 0.4\n")
    roof, ann = loaded(path, "community.start=2025-06-01T13:00", "community.step_min=30").members
    assert roof.problem.prices == ([0.3, 0.3], [0.05, 0.05])
    assert ann.problem.prices == ([0.4, 0.4], [0.05, 0.05])
    assert ann.problem.load_w == [3000, 3000]


def test_a_member_that_loses_by_coordination_is_pointed_out(tmp_path):
    path, wear = write(tmp_path), "battery ann.wear_cost_per_kwh=0.02"
    for share_pct, loses in ((50, False), (100, True)):
        community = loaded(path, wear, f"community.producer_share_pct={share_pct}")
        verdict = " ".join(Result(*plan_community(community)).verdict())
        assert ("1 of them would pay more" in verdict) == loses


def test_the_two_member_example_stores_shared_energy_and_injects_none_of_it():
    together, alone = plan_community(loaded(BUILDING.with_name("two.ini")))
    assert together.shared.sum() > 2 * alone.shared.sum() > 0
    assert together.schedules[1].battery.max() > 10
    assert together.schedules[1].injected.sum() == approx(0)


def test_the_fifty_member_example_has_the_papers_kinds_and_solves():
    community = loaded(BUILDING.with_name("fifty.ini"))
    kinds = Counter(
        "".join(
            letter * bool(has)
            for letter, has in zip(
                "PBHS",
                (any(m.problem.pv_w), m.has_battery, m.heating.pump_w, m.heating.store_wh),
                strict=True,
            )
        )
        for m in community.members
    )
    table = {"PB": 14, "": 10, "P": 8, "B": 6, "PHS": 6, "BHS": 2, "HS": 1, "BH": 1, "H": 1}
    assert kinds == table | {"PBHS": 1}
    together, alone = plan_community(community)
    assert together.proven
    assert together.cost < alone.cost - 1
    assert sum(together.incentives) == approx(0.11 * together.shared.sum())


def test_the_example_profile_is_what_its_recipe_makes():
    assert BUILDING.read_text() == example_profiles.building()
