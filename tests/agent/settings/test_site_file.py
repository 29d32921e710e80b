import contextlib
import random

import pytest

from agent.errors import InputError
from agent.meters.meter import MeterSection
from agent.resources import CONFIG_DIR
from agent.settings.model import site_of
from agent.settings.sections.battery import BatterySection
from agent.settings.sections.forecast import ForecastSection
from agent.settings.sections.site import SiteSection
from agent.settings.sections.strategy import StrategySection
from agent.settings.site_file import DAEMON_SECTIONS, MODEL_SECTIONS, load
from tests.support.cli import wattkeep

SITE = """\
# A comment
[site]
name = Caf\xe9 100% #1 ; a remark
timezone = Europe/Amsterdam

[battery]
capacity_wh = 10000
max_charge_w = 3000
max_discharge_w = 2500
charge_efficiency = 0.9

[tariff]
buy =
    # night
    23:00-07:00 0.2

    0.3
"""


@pytest.fixture
def read(tmp_path):
    def read(content, *overrides, sections=MODEL_SECTIONS):
        path = tmp_path / "site.ini"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return load(path, overrides, sections)

    return read


def problems(read, *arguments, **options):
    with pytest.raises(InputError) as error:
        read(*arguments, **options)
    return [(each.line, f"{each.cause}. {each.fix}") for each in error.value.problems]


@pytest.mark.parametrize(
    "saved",
    [
        *(
            SITE.encode(name)
            for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252")
        ),
        *(SITE.replace("\n", end) for end in ("\r\n", "\r", "  \n")),
        SITE.replace("capacity_wh = ", "Capacity_WH: ").replace("[battery]", "[ BATTERY ]"),
        SITE.replace("0.", "0,").replace("Europe/Amsterdam", '"europe/amsterdam"'),
        SITE.replace("    ", "\t").replace(" = 3", "\xa0=\xa03").rstrip(),
    ],
)
def test_however_it_was_saved_it_means_the_same(read, saved):
    assert vars(read(saved)) == vars(read(SITE))
    assert read(saved)[SiteSection].name == "Caf\xe9 100%"


def test_all_problems_come_at_once_with_their_lines(read):
    text = SITE.replace("capacity_wh", "capacty_wh").replace("3000", "3 kW").replace("0.9", "90")
    found = problems(read, text.replace("    0.3", "    spot ** 2") + "[stratgy]\nnonsense\n")
    assert [line for line, _ in found] == [7, 8, 10, 17, 18, 19]
    fixes = [
        "Did you mean capacity_wh?",
        "not a number",
        "as 0.95",
        "not a price",
        "mean strategy?",
    ]
    assert all(fix in message for fix, (_, message) in zip(fixes, found, strict=False))


@pytest.mark.parametrize(
    ("old", "new", "line", "words"),
    [
        ("10000", "10,000", 7, "could mark thousands"),
        ("10000", "10", 7, "Write 10 kWh as 10000"),
        ("10000", "nan", 7, "not a number"),
        ("capacity_wh = 10000", "", 6, "[battery] needs capacity_wh"),
        ("charge_efficiency = 0.9", "max_charge_w = 1", 10, "already set on line 8"),
        ("charge_efficiency = 0.9", "min_soc_pct = 100", 10, "not below max_soc_pct"),
        ("charge_efficiency = 0.9", "max_soc_pct = 0.9", 10, "write 90 % as 90"),
        ("Europe/Amsterdam", "Amsterdam", 4, "Did you mean Europe/Amsterdam?"),
        ("Europe/Amsterdam", "../../etc/passwd", 4, "not a time zone"),
        ("# A comment", "capacity = 5", 1, "is in no section"),
    ],
)
def test_a_problem_names_its_line_and_its_fix(read, old, new, line, words):
    ((found_line, message),) = problems(read, SITE.replace(old, new))
    assert found_line == line
    assert words in message


def test_set_overrides_a_key_or_restores_its_default(read):
    battery = read(SITE, "Battery.capacity_wh=5000", "battery.charge_efficiency=")[BatterySection]
    assert (battery.capacity_wh, battery.charge_efficiency) == (5000, 0.95)
    assert "section.key=value" in problems(read, SITE, "capacity_wh=1")[0][1]


def test_a_command_checks_only_the_sections_that_it_uses(read):
    text = SITE + "[meter]\ntype = modbos\n"
    assert read(text).get(MeterSection) is None
    assert "Did you mean modbus?" in problems(read, text, sections=DAEMON_SECTIONS)[0][1]


def test_a_secret_typed_in_the_wrong_place_is_not_repeated(read):
    lines = [
        "host = mqtt://me:hunter2@pi",
        "password = hunter2",
        "password_file = hunter2",
        "hunter2",
    ]
    found = problems(read, "\n".join(["[mqtt]", *lines]), sections=["mqtt"])
    assert len(found) == 4
    assert "hunter2" not in str(found)


@pytest.mark.parametrize(
    ("content", "words"),
    [(b"x" * 300_000, "larger than the limit"), (b"PK\3\4\0", "not a text file")],
)
def test_what_is_no_site_file_is_refused(read, content, words):
    assert words in problems(read, content)[0][1]


def test_damage_to_a_file_raises_nothing_but_input_errors(read):
    draw, text = random.Random(0), (CONFIG_DIR / "simulated.ini").read_text()
    pieces = [*"[]=:#;\n\t -*,.0", "1e999", "\0", "\u2028", "\xb2", "spot", "/", "~x"]
    refused = 0
    for _ in range(300):
        damaged = text
        for _ in range(draw.randint(1, 4)):
            at = draw.randrange(len(damaged))
            damaged = damaged[:at] + draw.choice(pieces) + damaged[at + draw.randint(0, 5) :]
        refused += 1
        with contextlib.suppress(InputError):
            read(damaged, sections=DAEMON_SECTIONS)
            refused -= 1
    assert 100 < refused < 300


def test_the_command_exits_with_2_and_names_the_file(tmp_path):
    done = wattkeep("run", tmp_path / "absent.ini", status=2)
    assert f"{tmp_path}/absent.ini: there is no such file" in done.stderr


def test_lessags_own_file_loads_as_it_is(shared):
    settings = load(shared / "cases/S4G_LESSAg.txt", (), DAEMON_SECTIONS)
    battery = site_of(settings).battery
    assert settings[StrategySection].name == "pv_load_forecast"
    assert (battery.capacity_wh, battery.max_charge_w, battery.max_discharge_w) == (
        12000,
        1000,
        1000,
    )
    assert settings[ForecastSection].pv_file == shared / "cases/pv_24h.txt"


def test_sections_below_lessags_keys_add_to_them(read):
    lessag = "ems_STRATEGY=UniRCon\nE_bat_nominal=8000\nE_bat_min=2000\nP_BAT_max_inverters=2500\n"
    settings = read(lessag + "PCC_injection_allowed=0\n[battery]\nmax_charge_w = 900\n")
    site = site_of(settings)
    assert (site.battery.max_charge_w, site.battery.max_discharge_w) == (900, 2500)
    assert (site.battery.min_soc_pct, site.max_export_w) == (25, 0)
    assert problems(read, lessag.replace("UniRCon", "UniRCom"))[0][0] == 1


@pytest.mark.parametrize("path", sorted(CONFIG_DIR.glob("*.ini")), ids=lambda path: path.name)
def test_every_example_loads(path):
    sections = DAEMON_SECTIONS if "\n[meter]" in path.read_text() else MODEL_SECTIONS
    assert site_of(load(path, (), sections)).battery.capacity_wh > 0
