import re
from asyncio import sleep

import pytest

from agent.errors import InputError
from tests.support.paths import ROOT
from tests.support.wired import Wired

EXAMPLE = re.search(r"(?s)```python\n(.*?)```", (ROOT / "docs/own-strategy.md").read_text())[1]


@pytest.mark.parametrize("name", ["evening.py:SaveForEvening", "evening:SaveForEvening"])
def test_the_manuals_example_runs_a_site(tmp_path, monkeypatch, name):
    monkeypatch.syspath_prepend(tmp_path)
    (tmp_path / "evening.py").write_text(EXAMPLE)
    site = Wired(tmp_path, strategy={"name": name})

    async def script():
        await sleep(30)
        assert (site.reason, site.plant.battery_w) == ("keeping 50 % for the evening", 0)
        site.time.wall_offset_s += 5 * 3600
        await sleep(40)
        assert (site.reason, site.plant.battery_w) == ("evening: cover the load", -1000)

    site.play(script)
    assert len(EXAMPLE.splitlines()) <= 20


@pytest.mark.parametrize(
    ("code", "name", "message"),
    [
        ("x = 1\nclass Mine(:\n", "own.py:Mine", r"own.py, line 2: .*SyntaxError"),
        ("\n\nimport nothing_here\n", "own.py:Mine", r"own.py, line 3: .*nothing_here"),
        ("class Mine: pass\n", "own.py:Mine", "not a strategy"),
        ("class Mine: pass\n", "own.py:Other", "no attribute 'Other'"),
        ("", "absent.py:Mine", "site.ini, line .*no readable file"),
        ("", "os.system('x'):Mine", "file.py:Class"),
    ],
)
def test_a_broken_one_is_refused_at_the_start(tmp_path, code, name, message):
    (tmp_path / "own.py").write_text(code)
    with pytest.raises(InputError, match=message):
        Wired(tmp_path, strategy={"name": name})
