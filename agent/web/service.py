"""The daemon's routes, and the service that serves them."""

from collections.abc import Awaitable, Callable, Mapping
from http import HTTPStatus

import structlog

from agent.daemon.moment import Moment
from agent.daemon.view import SiteView
from agent.override import override
from agent.settings.sections.web import WebSection
from agent.settings.values import TcpAddress
from agent.web import metrics, timeline
from agent.web.access import Guard
from agent.web.counters import EnergyCounters
from agent.web.messages import Handler, HttpError, Request, Response, json_response
from agent.web.page import page_routes
from agent.web.rates import SlowLane
from agent.web.routing import Route, Routes
from agent.web.server import Server, listen
from agent.web.status import control, status

log = structlog.get_logger()

BUG_SHOWN_S = 300.0  # a failed request counts as a fault for this long

Document = Callable[[SiteView, Mapping[str, str]], Awaitable[object]]


class Web:
    def __init__(self, view: SiteView, address: TcpAddress) -> None:
        self._view = view
        self._address = address
        self._counters = EnergyCounters(view.site)
        self._slow_lane = SlowLane()
        self._bug_at_s: float | None = None

    def observe(self, moment: Moment) -> None:
        self._counters.observe(moment)
        if self._bug_at_s is not None and moment.at_s > self._bug_at_s + BUG_SHOWN_S:
            self._bug_at_s = None
            self._view.context.health.clear("web")

    async def run(self) -> None:
        context = self._view.context
        section = context.settings[WebSection]
        with listen(self._address) as listener:
            routes = Routes(Guard(section), self._routes())
            context.health.clear("web")
            log.info("page served", url=section.url)
            await Server(routes.admit, self._report_bug).serve(listener)

    def _routes(self) -> list[Route]:
        return [
            Route("GET", "/api/status", self._status),
            Route("GET", "/api/history", self._costly(timeline.history)),
            Route("GET", "/api/days", self._costly(timeline.days)),
            Route("GET", "/api/outlook", self._costly(timeline.outlook)),
            Route("POST", "/api/override", self._override),
            Route("GET", "/healthz", self._healthz),
            Route("GET", "/metrics", self._metrics),
            *page_routes(),
        ]

    async def _status(self, request: Request) -> Response:
        return json_response(status(self._view))

    def _costly(self, document: Document) -> Handler:
        async def answer(request: Request) -> Response:
            return json_response(await document(self._view, request.query))

        return self._slow_lane(answer)

    async def _override(self, request: Request) -> Response:
        if self._view.context.read_only:
            raise HttpError(HTTPStatus.CONFLICT, "a dry run takes no override")
        try:
            self._view.override.set(override.Request.parse(request.json()), "web")
        except override.RefusedError as error:
            raise HttpError(HTTPStatus.BAD_REQUEST, str(error)) from None
        return json_response(status(self._view)["override"])

    async def _healthz(self, request: Request) -> Response:
        state, causes = control(self._view), self._view.context.health.causes
        faults = {part: cause for part, cause in causes.items() if cause}
        code = HTTPStatus.OK if state == "running" else HTTPStatus.SERVICE_UNAVAILABLE
        return json_response({"control": state, "faults": faults}, code)

    async def _metrics(self, request: Request) -> Response:
        text = metrics.exposition(status(self._view), self._counters.wh)
        return Response(text.encode(errors="replace"), metrics.CONTENT_TYPE)

    def _report_bug(self, error: Exception) -> None:
        context = self._view.context
        self._bug_at_s = context.clock.monotonic_s()
        context.health.fault("web", f"a request failed with {type(error).__name__}", error)
