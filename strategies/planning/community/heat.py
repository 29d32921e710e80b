"""A member's heat pump, boiler and heat store in a program."""

import numpy as np

from strategies.planning import formulation
from strategies.planning.community.model import Heating
from strategies.planning.objective import TIE
from strategies.planning.solving.matrix import Floats
from strategies.planning.solving.program import Program


class HeatPart:
    def __init__(self, program: Program, heating: Heating, hours: Floats, unit: float) -> None:
        steps, kwh_per_w = len(hours), hours / 1000
        self.pump = program.variables(steps, high=heating.pump_w / heating.pump_cop * kwh_per_w)
        self.boiler = program.variables(steps, high=heating.boiler_w * kwh_per_w)
        self.unmet = program.variables(steps, high=0.0)
        self.store = store = formulation.add_storage(program, steps)
        most = np.minimum(heating.store_w * kwh_per_w, heating.store_wh / 1000)
        program.bound(store.charged, 0, most)
        program.bound(store.discharged, 0, most)
        program.bound(store.stored, 0, heating.store_wh / 1000)
        program.price(self.boiler, heating.boiler_cost_per_kwh / unit)
        program.price(store.discharged, 3 * TIE)
        # It loses heat only by standing, so nothing is gained by filling and emptying it at once.
        retained = ((1 - heating.store_loss_per_day) ** (hours / 24)).tolist()
        program.require(formulation.storage_balance(store, 1.0, 1.0, retained))
        program.require(formulation.cyclic(store))
        demands = (np.array(heating.demand_w) * kwh_per_w).tolist()
        program.require(
            heating.pump_cop * pump + boiler + unmet + given - taken == demand
            for pump, boiler, unmet, given, taken, demand in zip(
                *(self.pump, self.boiler, self.unmet, store.discharged, store.charged, demands),
                strict=True,
            )
        )
