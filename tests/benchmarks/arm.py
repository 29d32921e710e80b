"""Whether the daemon installs on a 64-bit Raspberry Pi OS with no compiler."""

import subprocess
import sys
import tempfile
import tomllib
from pathlib import Path

from tests.benchmarks.figure import Figure
from tests.support.paths import ROOT

SOURCE_ONLY = "minisom"  # the wheel that is built from it here fits ARM only if it is pure
SYSTEMS = {"Raspberry Pi OS 12": ("3.11", 36), "Raspberry Pi OS 13": ("3.13", 41)}  # and glibc 2.x


def measure():
    needed = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"]
    for system, (python, glibc) in SYSTEMS.items():
        tags = ["manylinux2014", *(f"manylinux_2_{minor}" for minor in range(17, glibc + 1))]
        target = [f"--python-version={python}", *(f"--platform={tag}_aarch64" for tag in tags)]
        with tempfile.TemporaryDirectory() as built, tempfile.TemporaryDirectory() as found:
            _pip("wheel", "--no-deps", "--wheel-dir", built, SOURCE_ONLY)
            options = "--only-binary=:all:", "--find-links", built, "--dest", found
            status = _pip("download", *options, *target, *needed)
            wheels = [path.name for path in Path(found).iterdir()]
        yield Figure(f"{system}: pip's exit status", status, "", at_most=0)
        yield Figure("  wheels for 64-bit ARM", sum("aarch64" in name for name in wheels), "")
        yield Figure("  pure Python", sum(name.endswith("-any.whl") for name in wheels), "")


def _pip(*arguments):
    return subprocess.run([sys.executable, "-m", "pip", "-qq", *arguments], check=False).returncode
