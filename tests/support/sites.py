"""Site files for tests. Every address in one is a free port on loopback."""

from agent.settings import site_file
from tools.simulator.broker import free_port


def write_site(folder, **sections):
    """Keys are added to a working site's. A meter with a ``type`` replaces the Modbus one."""
    modbus = {"type": "modbus", "address": f"tcp://127.0.0.1:{free_port()}", "profile": "sdm630"}
    site = {
        "site": {"timezone": "UTC", "data_dir": "data"},
        "battery": {"capacity_wh": 10_000, "max_charge_w": 3000, "max_discharge_w": 3000},
        "meter": {} if "type" in sections.get("meter", {}) else modbus,
        "mqtt": {"port": free_port()},
    }
    if "web" in site_file.SECTIONS:
        site["web"] = {"listen": "off"}
    lines = []
    for name in site | sections:
        lines.append(f"[{name}]")
        for key, value in (site.get(name, {}) | sections.get(name, {})).items():
            lines.append(f"{key} = {value}".replace("\n", "\n    "))
    path = folder / "site.ini"
    path.write_text("\n".join(lines) + "\n")
    return path


def load_site(folder, **sections):
    return site_file.load(write_site(folder, **sections), (), site_file.DAEMON_SECTIONS)
