import os
import shutil

import pytest
import structlog.testing

from tests.support.paths import SHARED
from tools.simulator import broker as brokers


@pytest.fixture(autouse=True)
def _own_state(tmp_path, monkeypatch):
    """No test touches the user's own data."""
    monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path / "state"))
    for name in ("STATE_DIRECTORY", "CREDENTIALS_DIRECTORY", "NOTIFY_SOCKET"):
        monkeypatch.delenv(name, raising=False)


@pytest.fixture
def shared():
    """The folder of public data beside the checkout."""
    if not SHARED.is_dir():
        pytest.skip("the public reference data is not beside the checkout")
    return SHARED


@pytest.fixture
async def broker():
    """The port of a real broker on loopback."""
    port = brokers.free_port()
    async with brokers.broker(port):
        yield port


@pytest.fixture
def program():
    """Finds a program that only some machines have. CI has them all."""

    def find(name):
        path = shutil.which(name)
        if not path:
            (pytest.fail if os.environ.get("WATTKEEP_CI") else pytest.skip)(f"{name} is missing")
        return path

    return find


@pytest.fixture
def logs():
    """The events that are logged in this process."""
    with structlog.testing.capture_logs() as events:
        yield events
