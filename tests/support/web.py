"""A site that serves its page on a free port, and clients for it."""

import asyncio
import contextlib
import http.client
import json
from dataclasses import dataclass

from agent.settings.sections.web import WebSection
from tests.support.rig import until
from tests.support.sites import load_site
from tools.simulator.broker import HOST, free_port

TOKEN = "c0ffee-0123456789abcdef"
TARIFF = {"buy": "0.30", "sell": "0.10"}


@dataclass
class Reply:
    status: int
    headers: http.client.HTTPMessage
    text: str

    @property
    def json(self):
        return json.loads(self.text, parse_constant=_not_strict)


def _not_strict(word):
    raise AssertionError(f"{word} is not JSON")


async def ask(port, path, document=None, headers=(), method=None, body=None):
    """A ``document`` is posted as JSON."""
    if document is not None:
        body, headers = json.dumps(document), {"Content-Type": "application/json", **dict(headers)}

    def exchange():
        with contextlib.closing(http.client.HTTPConnection(HOST, port, timeout=45)) as connection:
            connection.request(method or ("POST" if body else "GET"), path, body, dict(headers))
            response = connection.getresponse()
            return Reply(response.status, response.headers, response.read().decode())

    return await asyncio.to_thread(exchange)


def web_site(folder, token=False, **sections):
    web = {"listen": f"{HOST}:{free_port()}"}
    if token:
        (folder / "token").write_text(TOKEN + "\n")
        web["token_file"] = "token"
    return load_site(folder, **sections | {"web": web | sections.get("web", {})})


async def served(site, running=True):
    """The port of a rig's page, once it is there and control runs."""
    view = site.daemon.view
    await until(lambda: view.context.health.causes.get("web", "") is None)
    await until(lambda: not running or (view.moment and view.moment.order))
    return view.context.settings[WebSection].listen.port


@contextlib.asynccontextmanager
async def chromium(program):
    from playwright.async_api import async_playwright

    async with async_playwright() as driver:
        browser = await driver.chromium.launch(executable_path=program)
        try:
            yield browser
        finally:
            await browser.close()
