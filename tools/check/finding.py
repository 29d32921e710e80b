"""What the check found out about one part of a site."""

from dataclasses import dataclass, field

from agent.settings.schema import Settings
from agent.settings.sections.battery import BatterySection
from agent.settings.sections.site import SiteSection

# By a value's name: its words, its unit, and how many of its own units make one of those.
QUANTITIES = {
    "grid_w": ("grid power", "W", 1),
    "import_wh": ("imported", "kWh", 1000),
    "export_wh": ("exported", "kWh", 1000),
    "soc_pct": ("state of charge", "%", 1),
    "battery_w": ("battery power", "W", 1),
    "pv_w": ("PV power", "W", 1),
    "load_w": ("load", "W", 1),
}
MIN_BOUND_W = 150e3


@dataclass(frozen=True)
class Finding:
    part: str  # "site", "meter", "router" or "house"
    device: str
    values: dict[str, float] = field(default_factory=dict)
    problems: tuple[str, ...] = ()  # the site cannot run until these are mended
    notes: tuple[str, ...] = ()  # it can run, but its owner should know


def amount(name: str, value: float) -> str:
    _, unit, factor = QUANTITIES[name]
    shown = value / factor
    if shown and not 1e-4 <= abs(shown) < 1e12:
        return f"{shown:.3g} {unit}"
    decimals = 0 if unit == "W" else 1
    return f"{round(shown, decimals) + 0.0:.{decimals}f} {unit}"


def power_bound_w(settings: Settings) -> float:
    """More than any power on this site can be, going by the sizes in its file."""
    site, battery = settings[SiteSection], settings[BatterySection]
    sizes = (site.max_import_w, site.pv_peak_w, battery.max_charge_w, battery.max_discharge_w)
    return max(MIN_BOUND_W, *(20 * size for size in sizes if size < float("inf")))
