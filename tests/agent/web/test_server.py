"""The server, the routing and the guard, over real sockets and with no site behind them."""

import asyncio
import contextlib
import random

import pytest

from agent.settings.sections.web import WebSection
from agent.settings.values import Secret, TcpAddress
from agent.web.access import Guard
from agent.web.messages import json_response
from agent.web.rates import BURST_S, MAX_REMEMBERED, REST_FACTOR, RateLimit, SlowLane
from agent.web.routing import Route, Routes
from agent.web.server import Limits, Server, listen
from tests.support.rig import running
from tests.support.virtual_time import VirtualTime
from tests.support.web import TOKEN, ask

GET = b"GET /things/1 HTTP/1.1\r\nHost: localhost\r\n"
POST = b"POST /things/1 HTTP/1.1\r\nHost: localhost\r\n"
BEARER = {"Authorization": f"Bearer {TOKEN}"}


async def echo(request):
    return json_response({**request.parameters, **request.query, "bytes": len(request.body)})


async def broken(request):
    raise KeyError("an inner detail")


@contextlib.asynccontextmanager
async def server(section=None, bugs=None, **limits):
    routes = [
        Route("GET", "/things/{id}", echo),
        Route("POST", "/things/{id}", echo),
        Route("GET", "/broken", broken),
        Route("GET", "/", echo, public=True),
    ]
    found = [] if bugs is None else bugs
    asyncio.get_running_loop().set_exception_handler(lambda _, details: found.append(details))
    admit = Routes(Guard(section or WebSection()), routes).admit
    with listen(TcpAddress("127.0.0.1", 0)) as listener:
        async with running(Server(admit, found.append, Limits(**limits)).serve(listener)):
            yield listener.getsockname()[1]
    assert found is bugs or not found


async def send(port, data):
    """All that comes back before the server closes."""
    reader, writer = await asyncio.open_connection("127.0.0.1", port)
    with contextlib.closing(writer):
        writer.write(data)
        writer.write_eof()
        return await reader.read()


async def test_a_route_gets_its_parameters_its_query_and_a_large_body():
    async with server(body_bytes=1 << 20) as port:
        reply = await ask(port, "/things/a%2Fb%20c?x=1%2B1", body=b"x" * (1 << 20))
        assert reply.json == {"id": "a/b c", "x": "1+1", "bytes": 1 << 20}
        assert (await ask(port, "/things/1", body=iter([b"ab", b"cde"]))).json["bytes"] == 5


async def test_unknown_routes_and_methods():
    async with server() as port:
        for path in ("/things/", "/things/1/2", "/../etc/passwd"):
            assert (await ask(port, path)).status == 404
        reply = await ask(port, "/things/1", method="DELETE")
        assert (reply.status, reply.headers["Allow"]) == (405, "GET, POST")


async def test_one_connection_carries_several_requests_and_head_has_no_body():
    async with server() as port:
        answer = await send(port, GET + b"\r\n" + GET.replace(b"GET", b"HEAD") + b"\r\n")
        assert (answer.count(b"200 OK"), answer.count(b'"bytes"')) == (2, 1)
        assert b"200 OK" in await send(port, GET.replace(b"1.1", b"1.0") + b"\r\n")


@pytest.mark.parametrize(
    ("request_bytes", "status"),
    [
        (POST + b"Content-Length: 4096\r\n\r\n" + b"x" * 4096, 200),
        (POST + b"Content-Length: 4097\r\n\r\n", 413),
        (POST + b"Content-Length: 300000\r\n\r\n" + b"x" * 300_000, 413),
        (POST + b"Transfer-Encoding: chunked\r\n\r\n" + (b"800\r\n%2048d\r\n" % 0) * 3, 413),
        (POST + b"Content-Length: 1\r\nExpect: 100-continue\r\n\r\nx", 100),
        (POST + b"Content-Length: -1\r\n\r\n", 400),
        (POST + b"Content-Length: 5\r\n\r\nx", 400),
        (GET + b"Cookie: " + b"x" * 16_000 + b"\r\n\r\n", 200),
        (GET + b"Cookie: " + b"x" * 16_400 + b"\r\n\r\n", 431),
        (GET + b"Host: elsewhere.example\r\n\r\n", 400),
        (b"\x16\x03\x01 https to a plain port", 400),
    ],
    ids=lambda value: value if isinstance(value, int) else "",
)
async def test_sizes_and_syntax(request_bytes, status):
    async with server() as port:
        assert (await send(port, request_bytes)).startswith(b"HTTP/1.1 %d" % status)


async def test_damaged_requests_never_break_it():
    chance = random.Random(0)
    whole = POST.replace(b"/1", b"/1?a=%41&b", 1) + b"Origin: http://localhost\r\n"
    whole += b"Authorization: Bearer " + TOKEN.encode() + b"\r\nContent-Length: 2\r\n\r\n{}"
    async with server(WebSection(token_file=Secret(TOKEN)), requests_per_s=1000) as port:
        for _ in range(100):
            damaged = bytearray(whole)
            damaged[chance.randrange(len(whole))] = chance.randrange(256)
            answer = await send(port, bytes(damaged))
            assert answer[9:10] in (b"2", b"4"), damaged
            assert TOKEN.encode() not in answer


async def test_a_route_that_fails_is_reported_and_tells_the_client_nothing():
    bugs = []
    async with server(bugs=bugs) as port:
        reply = await ask(port, "/broken")
        assert (reply.status, "inner" in reply.text) == (500, False)
        assert [type(bug) for bug in bugs] == [KeyError]
        assert (await ask(port, "/things/1")).status == 200


@pytest.mark.parametrize("start", [b"", GET, POST + b"Content-Length: 9\r\n\r\nx"])
async def test_a_client_that_stalls_is_dropped(start):
    async with server(patience_s=0.05) as port:
        reader, writer = await asyncio.open_connection("127.0.0.1", port)
        writer.write(start)
        assert await reader.read() == b""
        writer.close()


async def test_idle_connections_make_room_and_the_greediest_clients_go_first():
    async with server(connections=4, patience_s=600) as port:
        owner = await asyncio.open_connection("127.0.0.1", port, local_addr=("127.0.0.2", 0))
        idle = [await asyncio.open_connection("127.0.0.1", port) for _ in range(8)]
        assert (await ask(port, "/things/1")).status == 200
        assert [await reader.read() for reader, _ in idle[:6]] == [b""] * 6
        owner[1].write(GET + b"\r\n")
        assert b"200 OK" in await owner[0].readline()
    for _, writer in [owner, *idle]:
        writer.close()


async def test_a_flood_is_refused_and_cut_off():
    async with server(requests_per_s=2) as port:
        answer = await send(port, (GET + b"\r\n") * 200)
        assert 9 <= answer.count(b"200 OK") < 100
        assert answer.count(b"429 Too Many") == answer.count(b"Retry-After") == 1


def test_rates_are_by_client_and_for_all_together():
    now_s = 0.0
    limit = RateLimit(4, lambda: now_s)
    assert sum(limit.allows("a") for _ in range(100)) == 4 * BURST_S
    assert limit.allows("b")
    now_s += 1
    assert sum(limit.allows("a") for _ in range(100)) == 4
    now_s += 100
    allowed = sum(limit.allows(str(client)) for client in range(10 * MAX_REMEMBERED))
    assert allowed == pytest.approx(12 * BURST_S, abs=1)


def test_costly_routes_take_turns_and_rest_also_for_a_client_that_left():
    time = VirtualTime()
    handler = SlowLane()(lambda request: asyncio.sleep(1))

    async def three_requests():
        async with running(handler(None)):
            await asyncio.sleep(0.1)
        await asyncio.gather(handler(None), handler(None))

    time.run(three_requests())
    assert time.elapsed_s == pytest.approx(3 + 2 * REST_FACTOR)


@pytest.mark.parametrize(
    ("host", "without_token", "with_token"),
    [
        ("localhost:9000", 200, 200),
        ("LOCALHOST.", 200, 200),
        ("[::1]:8080", 200, 200),
        ("192.0.2.7:8080", 403, 200),
        ("raspberrypi:8080", 403, 200),
        ("raspberrypi.local", 403, 200),
        ("solar.example.org", 403, 200),
        ("elsewhere.example:8080", 403, 403),
        ("localhost.elsewhere.example", 403, 403),
        ("127.0.0.1.elsewhere.example", 403, 403),
        ("elsewhere.example@localhost", 403, 403),
        ("", 403, 403),
    ],
)
async def test_the_host_header(host, without_token, with_token):
    guarded = WebSection(token_file=Secret(TOKEN), host_names=("solar.example.org",))
    for section, status in (WebSection(), without_token), (guarded, with_token):
        async with server(section) as port:
            assert (await ask(port, "/things/1", headers={"Host": host, **BEARER})).status == status


@pytest.mark.parametrize(
    ("headers", "read", "command"),
    [
        ({"Origin": "http://localhost:1", "Sec-Fetch-Site": "same-origin"}, 200, 200),
        ({"Origin": "https://localhost:1"}, 200, 200),
        ({"Origin": "http://localhost:2"}, 403, 403),
        ({"Origin": "https://elsewhere.example"}, 403, 403),
        ({"Origin": "null"}, 403, 403),
        ({"Sec-Fetch-Site": "cross-site", "Sec-Fetch-Dest": "script"}, 403, 403),
        ({"Sec-Fetch-Site": "same-site", "Sec-Fetch-Dest": "iframe"}, 403, 403),
        ({"Sec-Fetch-Site": "cross-site", "Sec-Fetch-Dest": "document"}, 200, 403),
    ],
)
async def test_other_sites_in_the_browser(headers, read, command):
    headers = {"Host": "localhost:1", **headers}
    async with server() as port:
        replies = [await ask(port, "/things/1", body, headers) for body in (None, {})]
    assert [reply.status for reply in replies] == [read, command]
    assert not any("Access-Control-Allow-Origin" in reply.headers for reply in replies)


async def test_the_token_guards_all_but_the_public_routes():
    async with server(WebSection(token_file=Secret(TOKEN))) as port:
        for given in ("", "Bearer", f"Bearer {TOKEN[:-1]}", f"Basic {TOKEN}", "Bearer \xe9"):
            assert (await ask(port, "/things/1", headers={"Authorization": given})).status == 401
        assert (await ask(port, f"/things/1?token={TOKEN}")).status == 401
        assert (await ask(port, "/unknown")).status == 401
        assert (await ask(port, "/things/1", headers=BEARER)).status == 200
        assert (await ask(port, "/")).status == 200
