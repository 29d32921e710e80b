import asyncio
import json

import pytest

from agent.errors import DeviceError, InputError
from agent.web.status import status
from tests.support.cli import environment, wattkeep
from tests.support.rig import rig
from tests.support.sites import write_site
from tests.support.web import TARIFF, served, web_site
from tests.support.wired import Wired
from tools.cli.commands import status as command
from tools.simulator.broker import free_port
from tools.status import client, readout


async def test_by_site_file_by_address_and_by_default(tmp_path, monkeypatch, capsys):
    async def run(*arguments, **options):
        return await asyncio.to_thread(wattkeep, "status", *arguments, **options)

    settings = web_site(tmp_path, token=True, site={"name": "Rosebank"})
    async with rig(settings, speed=5) as site:
        url = f"http://127.0.0.1:{await served(site)}"
        proxied = environment(http_proxy=f"http://127.0.0.1:{free_port()}", no_proxy="")
        assert "Rosebank: control is running" in (await run(settings.path, env=proxied)).stdout
        done = await run(url, "--token-file", tmp_path / "token", "--json")
        assert json.loads(done.stdout)["site"] == "Rosebank"
        assert "asks for a token" in (await run(url[7:], status=1)).stderr

        monkeypatch.setattr(command, "DEFAULT_URL", url)
        await asyncio.to_thread(command.command, token_file=tmp_path / "token")
        assert "Rosebank: control is running" in capsys.readouterr().out


def test_the_words(tmp_path):
    site = Wired(tmp_path, site={"name": "a\x1b[2Jb", "currency": "EUR"}, tariff=TARIFF)

    async def script():
        await asyncio.sleep(1230)
        text = readout.text(status(site.daemon.view))
        assert text.startswith("a [2Jb: control is running (self_consumption), 2025-06-02 12:20")
        assert "Battery     1000 W discharging, at 46 %" in text
        assert "saved 0.10 EUR against no battery" in text
        site.router_up = False
        await asyncio.sleep(60)
        text = readout.text(status(site.daemon.view))
        assert "Fault       router: unplugged" in text
        assert "Battery " not in text

    site.play(script)


def test_no_daemon():
    with pytest.raises(DeviceError, match=r"no daemon answers .*connection refused"):
        client.fetch(f"http://127.0.0.1:{free_port()}", None)


@pytest.mark.parametrize("answer", [b"HTTP/1.0 200 OK\r\n\r\n<html>", b"not HTTP at all\r\n"])
async def test_another_program_on_the_port(answer):
    async def other(reader, writer):
        await reader.readuntil(b"\r\n\r\n")
        writer.write(answer)
        writer.close()

    async with await asyncio.start_server(other, "127.0.0.1", 0) as server:
        url = f"http://127.0.0.1:{server.sockets[0].getsockname()[1]}"
        with pytest.raises(DeviceError, match="is not wattkeep"):
            await asyncio.to_thread(client.fetch, url, None)


@pytest.mark.parametrize("url", ["ftp://localhost", "http://", "http://localhost:x", "http://a..b"])
def test_a_bad_address(url):
    with pytest.raises(InputError, match="not the address of a page"):
        client.fetch(url, None)


def test_a_site_whose_page_is_off(tmp_path):
    with pytest.raises(InputError, match="the page, which is off"):
        command.command(str(write_site(tmp_path)))
