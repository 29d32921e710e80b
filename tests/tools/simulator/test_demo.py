import re

from tests.support.cli import environment, wattkeep


def test_the_demo_plays_a_day_and_sums_it_up_even_in_an_ascii_locale():
    ascii_only = environment() | {"PYTHONIOENCODING": "ascii"}
    shown = wattkeep("demo", "--seconds", 8, "--set", "site.currency=€", env=ascii_only).stdout
    assert len(re.findall(r"(?m)^ *\d\d:\d\d:", shown)) == 48
    totals = dict(re.findall(r"(?m)^(Imported|Exported|Curtailed|Saved) +(-?[\d.]+) ", shown))
    assert list(totals) == ["Imported", "Exported", "Curtailed", "Saved"]
    assert float(totals["Imported"]) > 0
