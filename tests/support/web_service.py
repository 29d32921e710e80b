"""A stand-in for a forecast or price service, on loopback."""

import contextlib
import json
import threading
from dataclasses import dataclass, field
from http.server import BaseHTTPRequestHandler, HTTPServer
from urllib.parse import parse_qsl, urlsplit


@dataclass
class Request:
    time_s: float
    path: str
    query: dict


@dataclass
class WebService:
    """``answer(request)`` gives a document, or a status, a body and headers, or raw bytes."""

    answer: object
    url: str = ""
    requests: list = field(default_factory=list)


@contextlib.contextmanager
def web_service(answer, clock):
    service = WebService(answer)

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            parts = urlsplit(self.path)
            service.requests.append(
                Request(clock.now_s(), parts.path, dict(parse_qsl(parts.query)))
            )
            with contextlib.suppress(OSError):
                self.wfile.write(_raw(service.answer(service.requests[-1])))

    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        service.url = f"http://127.0.0.1:{server.server_port}"
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        try:
            yield service
        finally:
            server.shutdown()


def _raw(reply):
    if isinstance(reply, bytes):
        return reply
    status, body, headers = reply if isinstance(reply, tuple) else (200, reply, {})
    data = body if isinstance(body, bytes) else json.dumps(body).encode()
    lines = [
        f"{name}: {value}" for name, value in (headers | {"Content-Length": len(data)}).items()
    ]
    return "\r\n".join((f"HTTP/1.0 {status} Reply", *lines, "", "")).encode() + data
