"""The real command, in a process of its own."""

import json
import os
import subprocess
import sys

from tests.support.paths import ROOT

COMMAND = (sys.executable, "-m", "tools.cli")


def environment(**extra):
    return os.environ | {"PYTHONPATH": str(ROOT)} | extra


def wattkeep(*arguments, status=0, **options):
    """Run it to its end. It must exit with ``status``, and show no traceback."""
    options.setdefault("env", environment())
    command = [*COMMAND, *map(str, arguments)]
    done = subprocess.run(command, capture_output=True, text=True, check=False, **options)
    assert "Traceback" not in done.stderr, done.stderr
    assert done.returncode == status, done.stdout + done.stderr
    return done


def wattkeep_json(*arguments, **options):
    return json.loads(wattkeep(*arguments, "--json", **options).stdout)
