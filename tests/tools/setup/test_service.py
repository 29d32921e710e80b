import subprocess

import pytest

from tests.support.cli import environment, wattkeep
from tests.support.sites import write_site


@pytest.fixture
def site(tmp_path):
    folder = tmp_path / "my 100% $site"
    folder.mkdir(mode=0o755)
    (folder / "password").write_text("s3cret\n")
    (folder / "password").chmod(0o600)
    return write_site(
        folder, site={"data_dir": ""}, mqtt={"username": "u", "password_file": "password"}
    )


def test_the_printed_unit_fits_the_site_and_passes_systemd_analyze(site, tmp_path, program):
    text = wattkeep("service", "install", site, "--print").stdout
    assert f' run "{tmp_path}/my 100%% $$site/site.ini"\n' in text
    assert f"\nLoadCredential=password:{tmp_path}/my 100%% $site/password\n" in text
    assert "s3cret" not in text
    unit = tmp_path / "wattkeep.service"
    unit.write_text(text)
    done = subprocess.run(
        [program("systemd-analyze"), "verify", unit], capture_output=True, text=True
    )
    assert done.returncode == 0
    assert unit.name not in done.stderr


def test_install_keeps_the_earlier_unit_and_starts_the_new(site, tmp_path):
    (tmp_path / "systemctl").write_text(f'#!/bin/sh\necho "$1" >> {tmp_path}/calls\n')
    (tmp_path / "systemctl").chmod(0o755)
    (tmp_path / "wattkeep.service").write_text("edited by hand")
    wattkeep(
        "service", "install", site, "--unit-dir", tmp_path, env=environment(PATH=str(tmp_path))
    )
    assert (tmp_path / "calls").read_text().split() == ["daemon-reload", "enable", "restart"]
    assert (tmp_path / "wattkeep.service.old").read_text() == "edited by hand"
    assert "Type=notify" in (tmp_path / "wattkeep.service").read_text()


def test_what_would_stop_the_service_is_refused_first(tmp_path):
    site = write_site(tmp_path)
    site.chmod(0o600)
    done = wattkeep("service", "install", site, "--unit-dir", tmp_path, "--no-start", status=2)
    assert f"chmod o+rX {site}" in done.stderr
    assert "Remove data_dir" in done.stderr
    assert not (tmp_path / "wattkeep.service").exists()
