"""LESSAg's own file has no sections. Its keys are translated into wattkeep's."""

from dataclasses import replace

from agent.errors import Problem, suggest
from agent.settings import values
from agent.settings.ini import Block, Entry

_STRATEGIES = {
    "unircon": "unircon",
    "pv_forecast_driven": "pv_forecast",
    "pv_cons_forecast_driven": "pv_load_forecast",
    "battery_forecast_optimized": "milp",
}
_TARGETS = {
    "ems_strategy": ["strategy.name"],
    "e_bat_nominal": ["battery.capacity_wh"],
    "e_bat_min": ["battery.min_soc_pct"],
    "e_bat_max": ["battery.max_soc_pct"],
    "p_bat_max_inverters": ["battery.max_charge_w", "battery.max_discharge_w"],
    "p_cons_setpoint": ["strategy.base_load_w"],
    "battery_charging_efficiency": ["battery.charge_efficiency"],
    "battery_discharging_efficiency": ["battery.discharge_efficiency"],
    "process_time_period": ["strategy.period_s"],
    "pcc_injection_allowed": ["site.max_export_w"],
    "p_pv_profile_meteo_forecast_24h_file_name": ["forecast.pv_file"],
    "p_pv_profile_meteo_foreacst_24h_file_name": ["forecast.pv_file"],  # GridMonK's spelling
    "p_cons_profile_forecast_24h_file_name": ["forecast.load_file"],
    "p_cons_profile_forecast_24h__file_name": ["forecast.load_file"],  # GridMonK's spelling
    # These seed LESSAg's own simulation of the battery; wattkeep measures the charge.
    "soc_init": [],
    "t_integration": [],
}
SMX_TOPIC = "SMX/Data"


def translate(top: Block, blocks: dict[str, Block], problems: list[Problem]) -> None:
    """Add the keys above the first heading to their sections. A section's own key wins."""
    for name, entry in top.entries.items():
        if name not in _TARGETS:
            fix = suggest(name, _TARGETS)
            if not fix.endswith("?"):
                fix = "Move it under its section's heading, such as [battery], or remove it."
            problems.append(entry.problem(f"{name} is in no section and is not LESSAg's", fix))
            continue
        try:
            translated = replace(entry, text=_translate(name, entry, top))
        except values.BadValueError as error:
            problems.append(entry.problem(f"{name}: {error.cause}", error.fix))
            continue
        for target in _TARGETS[name]:
            section, _, key = target.partition(".")
            block = blocks.setdefault(section, Block(section, top.source))
            block.entries.setdefault(key, translated)
    if "ems_strategy" in top.entries and "meter" not in blocks:
        # LESSAg takes the meter's values from the SMX that it runs on.
        smx = {"type": "mqtt", "topic": SMX_TOPIC}
        entries = {k: replace(top.entries["ems_strategy"], text=text) for k, text in smx.items()}
        blocks["meter"] = Block("meter", top.source, None, entries)


def _translate(name: str, entry: Entry, top: Block) -> str:
    if name == "ems_strategy":
        return _STRATEGIES[values.choice(*_STRATEGIES)(entry)]
    if name == "pcc_injection_allowed":
        return "" if values.boolean(entry) else "0"
    if name in ("e_bat_min", "e_bat_max"):
        if "e_bat_nominal" not in top.entries:
            raise values.BadValueError("it needs E_bat_nominal", "Add the capacity in Wh.")
        nominal_wh = values.number(1)(top.entries["e_bat_nominal"])
        return f"{100 * values.number(0, nominal_wh)(entry) / nominal_wh:.6f}"
    return entry.text
