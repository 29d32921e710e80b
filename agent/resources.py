"""Where the data that ships with wattkeep lies, in a wheel and in a checkout."""

from pathlib import Path

_PACKAGE = Path(__file__).parent
_ROOT = _PACKAGE / "_data" if (_PACKAGE / "_data").is_dir() else _PACKAGE.parent

CONFIG_DIR = _ROOT / "config"
SYSTEMD_DIR = _ROOT / "systemd"
