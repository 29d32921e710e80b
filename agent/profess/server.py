"""``wattkeep serve``: the API on the page's address, under the page's access rules."""

from collections.abc import Callable

import structlog

from agent.errors import bad_input
from agent.links.context import Context
from agent.profess.api.openapi import BASE
from agent.profess.api.routes import routes
from agent.profess.registry import Registry
from agent.profess.store import Store
from agent.settings.sections.site import SiteSection
from agent.settings.sections.web import WebSection
from agent.web.access import Guard
from agent.web.messages import Handler, Request
from agent.web.routing import Route, Routes
from agent.web.server import Limits, Server, listen

log = structlog.get_logger()

SECTIONS = ("site", "tariff", "mqtt", "web", "profess")
# No control loop shares this process, so callers may ask more often than of the page.
LIMITS = Limits(body_bytes=512 * 1024, connections=16, requests_per_s=200.0)


async def serve(context: Context) -> None:
    """Until cancelled."""
    section = context.settings[WebSection]
    if not section.listen:
        fix = "Give listen an address, as in --set web.listen=127.0.0.1:8080."
        raise bad_input(context.settings.path, None, "listen in [web] is off", fix)
    store = Store(context.settings[SiteSection].storage)
    with store.claimed(), listen(section.listen) as listener:
        registry = Registry(context, store)
        admit = _admitting(Guard(section), routes(registry, bool(section.token_file)))
        log.info("serving", url=f"{section.url}{BASE[1:]}", registered=len(registry.entries))
        registry.resume()
        try:
            await Server(admit, _report_bug, LIMITS).serve(listener)
        finally:
            await registry.close()


def _admitting(guard: Guard, served: list[Route]) -> Callable[[Request], Handler]:
    """A path that is spelt out, such as ``/inputs/mqtt``, is never taken for ``/inputs/{id}``."""

    def admit(head: Request) -> Handler:
        exact = [route for route in served if route.pattern == head.path]
        return Routes(guard, exact or served).admit(head)

    return admit


def _report_bug(error: Exception) -> None:
    log.error("a request failed", exc_info=error)
