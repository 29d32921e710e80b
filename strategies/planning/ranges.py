"""How far each flow may go in each step of a problem, in kWh."""

from dataclasses import dataclass

import numpy as np

from strategies.planning.problem import Problem
from strategies.planning.solving.matrix import Floats


@dataclass(frozen=True)
class Ranges:
    hours: Floats
    net: Floats  # the load less all of the PV
    curtailed: Floats
    charged: Floats
    discharged: Floats
    imported: Floats  # within the import limit
    excess: Floats  # imported over that limit, which only the load may cause
    exported: Floats


def ranges_of(problem: Problem) -> Ranges:
    """As tight as the exclusions allow, since that keeps the relaxation near the truth."""
    site, battery = problem.site, problem.site.battery
    hours = np.diff(np.array(problem.edges_s, float)) / 3600
    kwh_per_w = hours / 1000
    pv = np.array(problem.pv_w, float) * kwh_per_w
    net = np.array(problem.load_w, float) * kwh_per_w - pv
    curtailed = np.maximum(pv, 0)
    import_limit, export_limit = site.max_import_w * kwh_per_w, site.max_export_w * kwh_per_w

    charge_room = (import_limit if battery.charge_from_grid else 0) - net
    if not battery.discharge_to_grid:
        discharge_room = net
    elif problem.objective == "pv_use":
        discharge_room = net + export_limit  # never in place of PV
    else:
        discharge_room = net + export_limit + curtailed
    span_kwh = battery.capacity_wh / 1000
    most_charged = span_kwh / (battery.charge_efficiency - battery.loss_coefficient)
    charged = charge_room.clip(0, np.minimum(battery.max_charge_w * kwh_per_w, most_charged))
    discharged = discharge_room.clip(0, np.minimum(battery.max_discharge_w * kwh_per_w, span_kwh))
    # A load below zero is generation that cannot be curtailed.
    export_limit = np.maximum(export_limit, -net - curtailed)
    return Ranges(
        hours=hours,
        net=net,
        curtailed=curtailed,
        charged=charged,
        discharged=discharged,
        imported=(net + curtailed + charged).clip(0, import_limit),
        excess=np.maximum(net - import_limit, 0),
        exported=(discharged - net).clip(0, export_limit),
    )
