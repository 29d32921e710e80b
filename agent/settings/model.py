"""From the settings to the numbers that strategies work with."""

from dataclasses import replace

from agent.settings.schema import Settings
from agent.settings.sections.battery import BatterySection
from agent.settings.sections.site import SiteSection
from agent.settings.sections.strategy import StrategySection
from strategies.model.site import Site


def site_of(settings: Settings) -> Site:
    section = settings[SiteSection]
    return Site(
        battery=settings[BatterySection].battery,
        timezone=section.zone,
        max_import_w=section.max_import_w,
        max_export_w=section.max_export_w,
        pv_peak_w=section.pv_peak_w,
    )


def controlled_site_of(settings: Settings) -> Site:
    """As ``site_of``, but ``unircon``'s promise also binds the fallback and the safe state."""
    site = site_of(settings)
    return replace(site, max_export_w=0) if settings[StrategySection].name == "unircon" else site
