"""Asks a daemon for its status. It follows no proxy or redirect, which would see the token."""

import http.client
from contextlib import closing
from http import HTTPStatus
from typing import Any
from urllib.parse import urlsplit

from agent.errors import DeviceError, bad_input, quoted
from agent.links import payloads
from agent.links.supervisor import describe
from agent.settings.values import Secret

ROUTE = "/api/status"
TIMEOUT_S = 10.0
MAX_BYTES = 1 << 20
_KINDS = {"http": (http.client.HTTPConnection, 80), "https": (http.client.HTTPSConnection, 443)}


def fetch(url: str, token: Secret | None) -> dict[str, Any]:
    connection, path = _connection(url)
    where = f"{connection.host}:{connection.port}"
    headers = {"Authorization": f"Bearer {token.value}"} if token else {}
    try:
        with closing(connection):
            connection.request("GET", path, headers=headers)
            response = connection.getresponse()
            document = payloads.parse(response.read(MAX_BYTES))
    except OSError as error:
        fix = "check that it runs; if it listens elsewhere, give its site file or its address"
        raise DeviceError(f"no daemon answers at {where} ({describe(error)}); {fix}") from None
    except http.client.HTTPException:
        raise _not_a_daemon(where) from None
    if response.status == HTTPStatus.UNAUTHORIZED:
        cause = "refuses this token" if token else "asks for a token"
        raise DeviceError(f"{where} {cause}; give its site file, or --token-file")
    if isinstance(document, dict) and {"control", "reason", "health"} <= document.keys():
        return document
    if isinstance(document, dict) and "error" in document:
        raise DeviceError(f"{where} refuses: {quoted(str(document['error']), 200)}")
    raise _not_a_daemon(where)


def _not_a_daemon(where: str) -> DeviceError:
    return DeviceError(f"what answers at {where} is not wattkeep; check listen in [web]")


def _connection(url: str) -> tuple[http.client.HTTPConnection, str]:
    try:
        parts = urlsplit(url)
        kind, port = _KINDS[parts.scheme]
        if not parts.hostname or not url.isascii():
            raise ValueError
        parts.hostname.encode("idna")
        connection = kind(parts.hostname, parts.port or port, timeout=TIMEOUT_S)
    except (KeyError, ValueError, http.client.InvalidURL):
        # It is not repeated, in case it holds a secret.
        fix = "Write it as http://raspberrypi.local:8080."
        raise bad_input("URL", None, "this is not the address of a page", fix) from None
    return connection, parts.path.rstrip("/").removesuffix(ROUTE) + ROUTE
