"""The page's own files. They are the same on every site, so they need no token."""

from collections.abc import Iterator
from pathlib import Path

from agent.web.messages import Handler, Request, Response
from agent.web.routing import Route

_FOLDER = Path(__file__).with_name("static")
_TYPES = {
    ".html": "text/html; charset=utf-8",
    ".css": "text/css; charset=utf-8",
    ".js": "text/javascript; charset=utf-8",
    ".svg": "image/svg+xml",
}


def page_routes() -> Iterator[Route]:
    """Read once, so that no request reaches the disk, and an upgrade cannot mix two versions."""
    for file in sorted(_FOLDER.iterdir()):
        if file.suffix in _TYPES:
            path = "/" if file.name == "index.html" else f"/static/{file.name}"
            response = Response(file.read_bytes(), _TYPES[file.suffix])
            yield Route("GET", path, _always(response), public=True)


def _always(response: Response) -> Handler:
    async def answer(request: Request) -> Response:
        return response

    return answer
