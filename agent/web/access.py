"""Who may ask: this machine or the token's holder, and never another site in the browser."""

import hmac
import re
from dataclasses import dataclass
from http import HTTPStatus

from agent.settings.sections.web import WebSection, ip_of, is_loopback
from agent.web.messages import HttpError, Request

# Nobody on the internet can own a name that ends in one of these.
_PRIVATE_SUFFIXES = (".local", ".lan", ".home", ".home.arpa", ".internal")

# Sent with every response. No other site may frame or embed one, and the page may load nothing
# from elsewhere.
BROWSER_RULES = {
    "Content-Security-Policy": "default-src 'self'; base-uri 'none'; form-action 'none'; "
    "frame-ancestors 'none'",
    "Cross-Origin-Resource-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-store",
}


@dataclass(frozen=True)
class Guard:
    section: WebSection

    def check_source(self, request: Request) -> None:
        headers = request.headers
        host = headers.get("host", "").lower()
        # Another site can point its own name at this machine, and is then of the same origin.
        if not self._is_own(host):
            fix = "open the page by its IP address, or add the name to host_names in [web]"
            raise HttpError(HTTPStatus.FORBIDDEN, f"this host name is not known; {fix}")
        origin = headers.get("origin", f"http://{host}").lower()
        # An image or a script is fetched with no Origin. A link that the owner follows is harmless.
        embedded = headers.get("sec-fetch-site") in ("cross-site", "same-site") and not (
            request.method == "GET" and headers.get("sec-fetch-dest") == "document"
        )
        if embedded or origin not in (f"http://{host}", f"https://{host}"):
            raise HttpError(HTTPStatus.FORBIDDEN, "requests from other sites are refused")

    def check_token(self, request: Request) -> None:
        """It comes in a header, as a cookie would also go to every other port of this machine."""
        if not (token := self.section.token_file):
            return
        scheme, _, given = request.headers.get("authorization", "").partition(" ")
        right = hmac.compare_digest(given.strip().encode(), token.value.encode())
        if scheme.lower() != "bearer" or not right:
            message = "send the site's token as Authorization: Bearer TOKEN"
            raise HttpError(HTTPStatus.UNAUTHORIZED, message, {"WWW-Authenticate": "Bearer"})

    def _is_own(self, host: str) -> bool:
        """Any port will do, as a tunnel has its own."""
        if not (match := re.fullmatch(r"(?:\[([\da-f:.]+)\]|([\w.-]+))(?::\d+)?", host)):
            return False
        name = (match[1] or match[2]).removesuffix(".")
        if not self.section.token_file:
            return is_loopback(name)
        private = "." not in name or name.endswith(_PRIVATE_SUFFIXES)
        return private or ip_of(name) is not None or name in self.section.host_names
