"""Finds the route for a request, once the guard has let it in."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from http import HTTPStatus
from urllib.parse import unquote

from agent.web.access import Guard
from agent.web.messages import Handler, HttpError, Request, Response


@dataclass(frozen=True)
class Route:
    method: str
    pattern: str  # such as /v1/inputs/{id}
    handler: Handler
    public: bool = False  # it needs no token, so it must tell nothing of the site

    def match(self, path: str) -> dict[str, str] | None:
        wanted, given = self.pattern.split("/"), path.split("/")
        if len(wanted) != len(given):
            return None
        parameters = {}
        for name, segment in zip(wanted, given, strict=True):
            if name.startswith("{") and segment:
                parameters[name[1:-1]] = unquote(segment)
            elif name != segment:
                return None
        return parameters


class Routes:
    def __init__(self, guard: Guard, routes: Iterable[Route]) -> None:
        """The first route that matches wins."""
        self._guard = guard
        self._routes = list(routes)

    def admit(self, head: Request) -> Handler:
        """What will answer this request. It is asked before the body is read."""
        self._guard.check_source(head)
        method = "GET" if head.method == "HEAD" else head.method
        here = [route for route in self._routes if route.match(head.path) is not None]
        route = next((route for route in here if route.method == method), None)
        if not (route and route.public):
            self._guard.check_token(head)
        if not here:
            raise HttpError(HTTPStatus.NOT_FOUND, "there is no such route")
        if not route:
            allowed = ", ".join(sorted({each.method for each in here}))
            raise HttpError(HTTPStatus.METHOD_NOT_ALLOWED, f"use {allowed}", {"Allow": allowed})

        async def answer(request: Request) -> Response:
            return await route.handler(replace(request, parameters=route.match(request.path) or {}))

        return answer
