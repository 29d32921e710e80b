import pytest

from agent.errors import InputError
from agent.settings.sections.web import WebSection
from tests.support.cli import wattkeep
from tests.support.sites import load_site, write_site
from tests.support.web import TOKEN


@pytest.mark.parametrize(
    ("listen", "url"),
    [
        ("", "http://127.0.0.1:8080/"),
        ("OFF", None),
        ("http://localhost:9000/", "http://127.0.0.1:9000/"),
        ("[::1]:9000", "http://[::1]:9000/"),
    ],
)
def test_loopback_needs_no_token(tmp_path, listen, url):
    assert load_site(tmp_path, web={"listen": listen})[WebSection].url == url


@pytest.mark.parametrize(
    ("listen", "url"),
    [
        ("0.0.0.0:9000", "http://127.0.0.1:9000/"),
        ("[::]:9000", "http://[::1]:9000/"),
        ("192.0.2.7:9000", "http://192.0.2.7:9000/"),
    ],
)
def test_any_other_address_needs_one(tmp_path, listen, url):
    with pytest.raises(InputError, match=r"line \d+: anyone who reaches .* Add token_file"):
        load_site(tmp_path, web={"listen": listen})
    (tmp_path / "token").write_text(TOKEN)
    assert load_site(tmp_path, web={"listen": listen, "token_file": "token"})[WebSection].url == url


def test_the_daemon_refuses_to_start_for_a_proxy_without_a_token(tmp_path):
    site = write_site(tmp_path, web={"listen": "127.0.0.1:1", "host_names": "solar.example.org"})
    assert "Add token_file" in wattkeep("run", site, status=2).stderr


@pytest.mark.parametrize("token", ["hunter2", "sixteen letters and spaces", "é" * 20])
def test_a_poor_token_is_refused_and_not_repeated(tmp_path, token):
    (tmp_path / "token").write_text(token, encoding="utf-8")
    with pytest.raises(InputError, match="openssl rand") as refusal:
        load_site(tmp_path, web={"token_file": "token"})
    assert token not in str(refusal.value)


@pytest.mark.parametrize(
    ("sections", "message"),
    [
        ({"web": {"listen": "8080"}}, "not an address and a port"),
        ({"web": {"listen": "raspberrypi:8080"}}, "not an IP address"),
        ({"web": {"host_names": "https://solar.example.org"}}, "not a host name"),
        ({"web": {"host_names": "'a.example', \xe9.example"}}, "xn--"),
        ({"home_assistant": {"device_id": "a/b"}}, "cannot be part of a discovery topic"),
        ({"home_assistant": {"discovery_prefix": "a/+"}}, "not a single MQTT topic"),
    ],
)
def test_bad_values(tmp_path, sections, message):
    with pytest.raises(InputError, match=message):
        load_site(tmp_path, **sections)
