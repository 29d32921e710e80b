"""``[web]``"""

import ipaddress
import re
from collections.abc import Iterator
from dataclasses import dataclass, replace

from agent.errors import quoted
from agent.settings import values
from agent.settings.ini import Entry
from agent.settings.schema import Fault, Section, Settings, key

DEFAULT_ADDRESS = values.TcpAddress("127.0.0.1", 8080)
MIN_TOKEN_LENGTH = 16
_MAKE_A_TOKEN = "Make one with: openssl rand -hex 16 > web-token"


def ip_of(host: str) -> ipaddress.IPv4Address | ipaddress.IPv6Address | None:
    try:
        return ipaddress.ip_address(host)
    except ValueError:
        return None


def is_loopback(host: str) -> bool:
    ip = ip_of(host)
    return ip.is_loopback if ip else host == "localhost"


def _listen(entry: Entry) -> values.TcpAddress | None:
    typed = values.text(entry).lower()
    if typed in ("off", "no", "false"):
        return None
    fix = "Write 127.0.0.1:8080 for this machine, 0.0.0.0:8080 for the network, or off."
    try:
        address = values.to_tcp_address(typed.removeprefix("http://").rstrip("/"))
    except values.BadValueError:
        raise values.BadValueError(f"{quoted(typed)} is not an address and a port", fix) from None
    if address.host == "localhost":
        return replace(address, host=DEFAULT_ADDRESS.host)
    if not ip_of(address.host):
        raise values.BadValueError(f"{quoted(address.host)} is not an IP address", fix)
    return address


def token(entry: Entry) -> values.Secret:
    secret = values.secret_file(entry)
    if len(secret.value) < MIN_TOKEN_LENGTH:
        cause = f"the token has fewer than {MIN_TOKEN_LENGTH} characters"
        raise values.BadValueError(cause, _MAKE_A_TOKEN)
    if not re.fullmatch(r"[!-~]+", secret.value):
        cause = "the token has a space, or a character that HTTP cannot carry"
        raise values.BadValueError(cause, _MAKE_A_TOKEN)
    return secret


def _host_names(entry: Entry) -> tuple[str, ...]:
    names = re.findall(r"""[^\s,"']+""", entry.text.lower())
    if not all(name.isascii() for name in names):
        raise values.BadValueError("a name is not in ASCII", "Write it in its xn-- form.")
    return tuple(values.host(replace(entry, text=name)).rstrip(".") for name in names)


@dataclass(frozen=True, kw_only=True)
class WebSection(Section):
    """The page and the HTTP routes."""

    NAME = "web"

    listen: values.TcpAddress | None = key(
        _listen,
        DEFAULT_ADDRESS,
        "An IP address and a port, or `off`. Any address but loopback needs `token_file`.",
        str(DEFAULT_ADDRESS),
    )
    token_file: values.Secret | None = key(
        token, None, "A file that holds the token which every client must then give."
    )
    host_names: tuple[str, ...] = key(
        _host_names,
        (),
        "Public names under which the page is opened, such as a reverse proxy's.",
        "none",
    )

    @property
    def url(self) -> str | None:
        """Where a client on this machine finds the page."""
        if not self.listen:
            return None
        host = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(self.listen.host, self.listen.host)
        return f"http://{replace(self.listen, host=host)}/"

    def faults(self, settings: Settings) -> Iterator[Fault]:
        if self.token_file or not self.listen:
            return
        fix = f"Add token_file = web-token. {_MAKE_A_TOKEN}"
        if not is_loopback(self.listen.host):
            yield Fault("listen", f"anyone who reaches {self.listen} could run the battery", fix)
        elif self.host_names:
            yield Fault("host_names", "anyone who reaches these names could run the battery", fix)
