"""EMHASS as a library: one line of JSON in for each day, and one out for each plan.

It runs in EMHASS's own environment, under ``python -I``, which keeps this folder and the
``emhass.py`` in it off the import path.
"""

import asyncio
import json
import logging
import socket
import sys
import time
from pathlib import Path


def refuse(*arguments, **options):
    raise OSError("this benchmark has no network")


def site_settings(day):
    """What describes the site. Everything else, the solver's settings too, keeps its default."""
    battery = day["battery"]
    return {
        "optimization_time_step": day["step_min"],
        "number_of_deferrable_loads": 0,
        "set_use_pv": True,
        "compute_curtailment": True,
        "set_use_battery": True,
        "set_nocharge_from_grid": not battery["charge_from_grid"],
        "set_nodischarge_to_grid": not battery["discharge_to_grid"],
        "maximum_power_from_grid": day["max_import_w"],
        "maximum_power_to_grid": day["max_export_w"],
        "battery_nominal_energy_capacity": battery["capacity_wh"],
        "battery_charge_power_max": battery["max_charge_w"],
        # EMHASS applies this limit before the losses, and wattkeep after them.
        "battery_discharge_power_max": battery["max_discharge_w"] / battery["discharge_efficiency"],
        "battery_charge_efficiency": battery["charge_efficiency"],
        "battery_discharge_efficiency": battery["discharge_efficiency"],
        "battery_minimum_state_of_charge": battery["min_soc_pct"] / 100,
        "battery_maximum_state_of_charge": battery["max_soc_pct"] / 100,
    }


async def optimiser_for(day):
    """Kept from plan to plan, as EMHASS's own cache keeps it: that is its warm start."""
    # The service's module is loaded as the service loads it, but it is never started.
    from emhass import optimization, utils, web_server  # noqa: F401

    root, log = Path(utils.__file__).parent, logging.getLogger("emhass")
    paths = {
        "root_path": root,
        "data_path": Path.cwd(),
        "associations_path": root / "data/associations.csv",
    }
    defaults = await utils.build_config(paths, log, root / "data/config_defaults.json")
    params = await utils.build_params(
        paths, {"time_zone": "UTC"}, defaults | site_settings(day), log
    )
    return optimization.Optimization(
        *utils.get_yaml_parse(params, log),
        "buy",
        "sell",
        defaults["costfun"],
        paths,
        log,
        num_timesteps=len(day["load_w"]),
    )


def plan(optimiser, day):
    import pandas as pd

    steps, soc = len(day["load_w"]), day["soc_pct"] / 100
    start = pd.Timestamp(day["start_s"], unit="s", tz="UTC")
    times = pd.date_range(start, periods=steps, freq=pd.Timedelta(minutes=day["step_min"]))
    table = pd.DataFrame({name: day[name] for name in ("load_w", "pv_w", "buy", "sell")}, times)
    before_s = time.process_time()
    result = optimiser.perform_naive_mpc_optim(table, table.pv_w, table.load_w, steps, soc, soc)
    after_s = time.process_time()
    return {
        "cpu_s": after_s - before_s,
        "since_start_s": after_s,
        "status": result["optim_status"].iloc[0],
        "battery_w": (-result["P_batt"]).tolist(),
        "curtailed_w": result["P_PV_curtailment"].tolist(),
    }


def main():
    for name in ("bind", "listen", "connect", "connect_ex", "sendto", "sendmsg"):
        setattr(socket.socket, name, refuse)
    socket.getaddrinfo = socket.gethostbyname = refuse
    answers, sys.stdout = sys.stdout, sys.stderr
    optimiser = None
    for line in sys.stdin:
        day = json.loads(line)
        optimiser = optimiser or asyncio.run(optimiser_for(day))
        print(json.dumps(plan(optimiser, day)), file=answers, flush=True)


if __name__ == "__main__":
    main()
