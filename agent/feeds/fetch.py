"""One HTTP request, bounded in time and size. No message repeats its address, or its key."""

import contextlib
import json
import ssl
import time
import urllib.error
import urllib.request
from datetime import datetime
from email.utils import parsedate_to_datetime
from http.client import HTTPException, HTTPResponse

from agent.errors import DeviceError, quoted
from agent.links.supervisor import describe

TIMEOUT_S = 30.0
MAX_BYTES = 512 * 1024
_HEADERS = {"Accept": "application/json", "User-Agent": "wattkeep"}


class TooManyRequestsError(DeviceError):
    def __init__(self, message: str, wait_s: float) -> None:
        super().__init__(message)
        self.wait_s = wait_s  # as the service asks; 0 if it does not say


class _NoRedirects(urllib.request.HTTPRedirectHandler):
    """A key must not travel on to another host."""

    def redirect_request(self, *arguments: object, **options: object) -> None:
        return None


def fetch(url: str, now_s: float, secret: str = "") -> bytes:
    """The body, which is empty if the service has nothing yet. It blocks."""
    deadline_s = time.monotonic() + TIMEOUT_S
    request = urllib.request.Request(url, headers=_HEADERS)
    try:
        try:
            with urllib.request.build_opener(_NoRedirects).open(request, None, TIMEOUT_S) as reply:
                return _body(reply, deadline_s)
        except urllib.error.HTTPError as error:
            with error:
                raise _refusal(error, now_s, secret) from None
    except urllib.error.URLError as error:
        if isinstance(error.reason, ssl.SSLCertVerificationError):
            cause = "its certificate is not trusted; check this machine's date and ca-certificates"
        else:
            cause = describe(error.reason) if isinstance(error.reason, OSError) else "no connection"
    except OSError as error:
        cause = describe(error)
    except (HTTPException, ValueError):
        cause = "its reply is not valid HTTP, or was cut short"
    raise DeviceError(cause)


def _body(reply: HTTPResponse, deadline_s: float) -> bytes:
    body = bytearray()
    while block := reply.read1(65536):
        body += block
        if len(body) > MAX_BYTES:
            raise DeviceError(f"its reply is larger than the limit of {MAX_BYTES // 1024} kB")
        if time.monotonic() > deadline_s:
            raise TimeoutError
    if reply.length:
        raise HTTPException
    return bytes(body)


def _refusal(error: urllib.error.HTTPError, now_s: float, secret: str) -> DeviceError:
    reason, wait_s = error.read(4096).decode(errors="replace").strip(), 0.0
    with contextlib.suppress(ValueError, LookupError, TypeError, AttributeError, RecursionError):
        document = json.loads(reason)
        message = document.get("message") or {}
        reason = str(document.get("reason") or document.get("detail") or message["text"])
        wait_s = datetime.fromisoformat(message["ratelimit"]["retry-at"]).timestamp() - now_s
    after = error.headers.get("Retry-After", "").strip()
    with contextlib.suppress(ValueError, OverflowError):
        wait_s = (
            int(after) if after.isdecimal() else parsedate_to_datetime(after).timestamp() - now_s
        )
    if error.code == 429 or wait_s > 0:
        words = "too many requests" if error.code == 429 else "try later"
        return TooManyRequestsError(f"it answers {error.code} ({words})", wait_s)
    shown = reason and not reason.startswith("<") and not (secret and secret in reason)
    return DeviceError(f"it answers {error.code}" + (f", {quoted(reason, 120)}" if shown else ""))
