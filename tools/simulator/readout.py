"""A simulated site in words."""

from datetime import datetime, tzinfo

from tools.simulator.plant import Plant, Totals

HEADING = f"{'time':8}{'sun':>9}{'house':>9}{'battery':>9}{'grid':>9}{'charge':>8}"


def line(plant: Plant, timezone: tzinfo) -> str:
    powers = (plant.pv_w, plant.load_w, plant.battery_w, plant.grid_w)
    bar = "#" * round(plant.soc_pct / 10)
    curtailed = plant.pv_w < plant.weather.pv_w(plant.time_s)
    return (
        f"{datetime.fromtimestamp(plant.time_s, timezone):%H:%M:%S}"
        + "".join(f"{round(power_w):7d} W" for power_w in powers)
        + f"{plant.soc_pct:6.0f} % [{bar:.<10}]{' PV curtailed' if curtailed else ''}"
    )


def summary(totals: Totals) -> str:
    rows = {
        "House used": totals.load_wh,
        "PV produced": totals.pv_wh,
        "Imported": totals.import_wh,
        "Exported": totals.export_wh,
        "Curtailed": totals.curtailed_wh,
    }
    return "\n".join(f"{name:12}{energy_wh / 1000:8.2f} kWh" for name, energy_wh in rows.items())
