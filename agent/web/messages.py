"""Requests and responses, as a route sees them."""

import json
from collections.abc import Awaitable, Callable, Mapping
from dataclasses import dataclass, field
from http import HTTPStatus

JSON = "application/json"


class HttpError(Exception):
    """A request that is refused. The client gets the message, which says why."""

    def __init__(
        self, status: HTTPStatus, message: str, headers: Mapping[str, str] | None = None
    ) -> None:
        super().__init__(message)
        self.response = json_response({"error": message}, status, headers)


@dataclass(frozen=True)
class Request:
    method: str
    path: str  # as sent, with its percent signs
    query: Mapping[str, str] = field(default_factory=dict)
    headers: Mapping[str, str] = field(default_factory=dict)  # by name in lower case
    body: bytes = b""
    parameters: Mapping[str, str] = field(default_factory=dict)  # what fills a route's {names}

    def json(self) -> object:
        # No form can send this type, and no other site's script may without asking first.
        if self.headers.get("content-type", "").partition(";")[0].strip().lower() != JSON:
            raise HttpError(HTTPStatus.UNSUPPORTED_MEDIA_TYPE, f"send Content-Type: {JSON}")
        try:
            return json.loads(self.body)
        except (ValueError, RecursionError):
            raise HttpError(HTTPStatus.BAD_REQUEST, "the body is not JSON") from None


@dataclass(frozen=True)
class Response:
    body: bytes
    content_type: str
    status: HTTPStatus = HTTPStatus.OK
    headers: Mapping[str, str] = field(default_factory=dict)


Handler = Callable[[Request], Awaitable[Response]]


def json_response(
    document: object, status: HTTPStatus = HTTPStatus.OK, headers: Mapping[str, str] | None = None
) -> Response:
    text = json.dumps(document, allow_nan=False, separators=(",", ":"))
    return Response(text.encode() + b"\n", JSON, status, headers or {})
