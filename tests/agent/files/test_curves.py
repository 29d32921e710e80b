"""A site's profile, and the files that a site file names."""

import pytest

from agent.errors import InputError
from agent.files.curve import read_curve
from agent.files.hints import to_hints
from agent.files.job import Job
from agent.files.profile import read_profile
from agent.settings.values import BadValueError
from tests.support.data_files import AMSTERDAM, plain

DAY = [f"{100 * hour + 0.5}" for hour in range(24)]


def profile(tmp_path, heading, cells, *hints):
    path = tmp_path / "history.csv"
    path.write_text(f"time,{heading}\n2024-03-14 00:00,{cells}\n2024-03-14 01:00,{cells}\n")
    return read_profile(path, AMSTERDAM, to_hints(hints))


@pytest.mark.parametrize(
    ("heading", "cells", "hints", "load_w", "pv_w", "note"),
    [
        ("load_w,pv_w", "5,7", (), 5, 7, None),
        ("load_w,buy price,sell price", "5,80,90", (), 5, 0, None),
        ("import_w,export_w,pv_w", "5,3,7", (), 9, 7, "import + PV - export"),
        ("grid_w,pv_w", "-3,7", (), 4, 7, "import + PV - export"),
        ("import_w", "5", (), 5, 0, "taken as the load"),
        ("import_w,export_w", "5,3", (), 5, 3, "is taken as PV"),
        ("import_w,export_w", "5,0", (), 5, 0, "taken as the load"),
        ("import_w,export_w", "5,3", ("pv=export",), 5, 3, "taken as the load"),
    ],
)
def test_a_profile_has_load_and_pv(tmp_path, heading, cells, hints, load_w, pv_w, note):
    found = profile(tmp_path, heading, cells, *hints)
    assert (plain(found.load.values), plain(found.pv.values)) == ([load_w] * 2, [pv_w] * 2)
    assert found.has_pv == bool(pv_w)
    assert note in found.notes[-1] if note else not found.notes


def test_pv_alone_is_no_profile(tmp_path):
    with pytest.raises(InputError, match="no load and no import, only pv"):
        profile(tmp_path, "pv_w", "7")


def curve(tmp_path, text, role="load", encoding="utf-8"):
    path = tmp_path / "day.txt"
    path.write_bytes(text.encode(encoding))
    return read_curve(Job(path, AMSTERDAM, role=role))


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        ("\n".join(DAY), "utf-8"),
        ("\r\n".join(DAY).replace(".", ",") + "\r\n\r\n", "utf-16"),
        ("My forecast\nW\n" + ";\n".join(DAY), "utf-8-sig"),
        (", ".join(DAY), "utf-8"),
        (";".join(DAY).replace(".", ","), "utf-8"),
        (f"[{', '.join(DAY)}]", "utf-8"),
        ("hour,load\n" + "\n".join(f"{at},{w}" for at, w in enumerate(DAY)), "utf-8"),
        ("\n".join(f"{at:02}:00\t{w}  # typed" for at, w in enumerate(DAY)), "utf-8"),
        ("Load (kW)\n" + "\n".join(f"{float(w) / 1000:.4f}" for w in DAY), "utf-8"),
    ],
)
def test_24_values_as_people_save_them(tmp_path, text, encoding):
    assert curve(tmp_path, text, encoding=encoding).hourly == pytest.approx(list(map(float, DAY)))


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        (DAY[1:], "23 values instead of 24"),
        ([*DAY[1:], "-5"], "line 24: -5 is negative"),
        ([*DAY[1:], "nan"], "line 24: 'nan' is not a number"),
        (["980"] * 23 + ["1.020"], "line 24: the mark in '1.020' could be for thousands"),
        (DAY * 10, "no row holds a date"),
    ],
)
def test_24_values_that_are_wrong(tmp_path, lines, message):
    with pytest.raises(InputError, match=message):
        curve(tmp_path, "\n".join(lines))


def test_prices_may_be_negative(tmp_path):
    assert curve(tmp_path, "-0.05\n" * 24, "price").hourly == (-0.05,) * 24


def test_a_column_without_a_name_is_what_the_file_was_given_as(tmp_path):
    text = "time,power_w\n2024-03-14 00:00,5\n2024-03-14 01:00,6\n"
    assert plain(curve(tmp_path, text, "pv").values) == [5, 6]
    with pytest.raises(InputError, match="it holds no pv, only 'load_w'"):
        curve(tmp_path, text.replace("power", "load"), "pv")


@pytest.mark.parametrize(
    "pair", ["dates", "date=day-first", "unit=hp", "timezone=Mars", "encoding=zip", "step_min=0"]
)
def test_a_wrong_hint_is_refused(pair):
    with pytest.raises(BadValueError):
        to_hints([pair])
