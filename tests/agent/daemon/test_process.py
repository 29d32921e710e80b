"""The daemon as systemd and the owner meet it: signals, reloads, the last will and the log."""

import asyncio
import json
import os
import signal
import socket
import subprocess

import pytest

from agent.resources import SYSTEMD_DIR
from tests.support.cli import COMMAND, environment, wattkeep
from tests.support.process import daemon_process
from tests.support.rig import simulated, until
from tests.support.sites import load_site

FAST = "--clock=10"


async def test_sigterm_leaves_the_safe_state_and_the_history(tmp_path):
    settings = load_site(tmp_path, strategy={"name": "unircon"})
    async with (
        simulated(settings, pv_w=2500) as site,
        daemon_process(settings.path, FAST) as daemon,
    ):
        await site.settles(battery_w=2000)
        assert "never export" in (await daemon.logs("order"))["reason"]
        assert await daemon.stop() == 0
        await site.settles(battery_w=0, pv_w=0)
    assert len(wattkeep("export", settings.path).stdout.splitlines()) > 1


@pytest.mark.parametrize("number", [signal.SIGKILL, signal.SIGSTOP])
async def test_a_killed_or_frozen_daemon_stops_a_forced_discharge(tmp_path, program, number):
    if number == signal.SIGSTOP:
        program("mosquitto")  # amqtt sends no will after silence
    settings = load_site(tmp_path, site={"max_export_w": 1800}, mqtt={"keepalive_s": 2})
    async with simulated(settings) as site, daemon_process(settings.path, FAST) as daemon:
        await daemon.logs("order")
        await asyncio.to_thread(wattkeep, "override", settings.path, "discharge", "--power-w=2000")
        await site.settles(battery_w=-2000)
        daemon.process.send_signal(number)
        await site.settles(battery_w=0)
        await until(lambda: site.plant.pv_limit_w == 1800)


async def test_sighup_reloads_and_a_bad_file_keeps_the_old_settings(tmp_path):
    settings = load_site(tmp_path)
    text = settings.path.read_text()
    async with (
        simulated(settings, load_w=900) as site,
        daemon_process(settings.path, FAST) as daemon,
    ):
        await site.settles(battery_w=-900)
        settings.path.write_text(text + "[strategy]\nbase_lod_w = 300\n")
        daemon.process.send_signal(signal.SIGHUP)
        refusal = await daemon.logs("reload refused: the old settings stay")
        assert "Did you mean base_load_w?" in refusal["problem"]
        site.set_weather(load_w=1100)
        await site.settles(battery_w=-1100)

        settings.path.write_text(text + "[strategy]\nbase_load_w = 300\n")
        daemon.process.send_signal(signal.SIGHUP)
        await site.settles(battery_w=-800)
        await asyncio.to_thread(wattkeep, "override", settings.path, "hold")
        await site.settles(battery_w=0)
        daemon.process.send_signal(signal.SIGHUP)
        await daemon.logs("started", count=3)
        await daemon.logs("order", count=3)
        await site.settles(battery_w=0)  # the override outlives a reload


async def test_a_second_daemon_is_refused_but_a_dry_run_is_not(tmp_path):
    path = load_site(tmp_path).path
    async with daemon_process(path) as first:
        await first.logs("started")
        same_battery = wattkeep("run", path, f"--set=site.data_dir={tmp_path}/other", status=1)
        assert "another wattkeep already runs this site" in same_battery.stderr
        same_folder = wattkeep("run", path, "--set=router.setpoint_topic=other", status=1)
        assert "its own data_dir" in same_folder.stderr
        async with daemon_process(path, "--dry-run") as onlooker:
            await onlooker.logs("dry run started")
    async with daemon_process(path) as after_a_kill:
        await after_a_kill.logs("started")


async def test_systemd_hears_ready_the_watchdog_and_stopping(tmp_path):
    heard = []
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd:
        systemd.bind(f"\0wattkeep-test-{os.getpid()}")
        asyncio.get_running_loop().add_reader(
            systemd, lambda: heard.extend(systemd.recv(999).split())
        )
        env = environment(NOTIFY_SOCKET=f"@wattkeep-test-{os.getpid()}", WATCHDOG_USEC="200000")
        async with daemon_process(load_site(tmp_path).path, FAST, env=env) as daemon:
            await until(lambda: heard.count(b"WATCHDOG=1") >= 3)
            await daemon.stop()
            await until(lambda: b"STOPPING=1" in heard)
        asyncio.get_running_loop().remove_reader(systemd)
    assert heard[0] == b"READY=1"


@pytest.mark.parametrize("stream", ["terminal", "journal"])
def test_the_log_suits_where_it_goes(tmp_path, stream):
    ours, theirs = os.openpty() if stream == "terminal" else os.pipe()
    status = os.fstat(theirs)
    env = environment(JOURNAL_STREAM=f"{status.st_dev}:{status.st_ino}")
    command = [*COMMAND, "run", load_site(tmp_path).path]
    with subprocess.Popen(command, stderr=theirs, env=env) as daemon, os.fdopen(ours) as log:
        os.close(theirs)
        line = log.readline()
        daemon.terminate()
    if stream == "journal":
        assert line.startswith("<6>")
        assert json.loads(line[3:])["event"] == "started"
    else:
        assert "started" in line
        assert "{" not in line


async def test_a_unircon_daemon_loads_nothing_heavy(tmp_path):
    settings = load_site(tmp_path, strategy={"name": "unircon"})
    env = environment(PYTHONPROFILEIMPORTTIME="1")
    async with simulated(settings), daemon_process(settings.path, FAST, env=env) as daemon:
        await daemon.logs("order")
    modules = {line.rpartition("|")[2].strip() for line in daemon.lines}
    assert "pymodbus" in modules
    assert not modules & {"numpy", "pulp", "highspy", "minisom", "matplotlib", "rich.console"}
    assert "pydantic" not in modules


def test_the_unit_passes_systemd_analyze(tmp_path, program):
    unit = tmp_path / "wattkeep.service"
    text = (SYSTEMD_DIR / unit.name).read_text()
    unit.write_text(text.replace("/opt/wattkeep/bin/wattkeep", COMMAND[0]))
    done = subprocess.run(
        [program("systemd-analyze"), "verify", unit], capture_output=True, text=True
    )
    assert (done.returncode, [line for line in done.stderr.splitlines() if unit.name in line]) == (
        0,
        [],
    )
