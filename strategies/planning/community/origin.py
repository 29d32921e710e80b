"""A battery's energy, split by where it came from: the member's own PV, or the grid.

With ``in`` and ``out`` for the flows of the non-local part, the rules are

    in = min(charged, imported)
    eligible = max(0, exported - out)

Each is linear but for one exclusion, so that the solver needs binaries only where it would gain
from bending a rule.
"""

import numpy as np

from strategies.model.site import Battery
from strategies.planning import formulation
from strategies.planning.formulation import Connection, Storage
from strategies.planning.ranges import Ranges
from strategies.planning.solving.matrix import Floats
from strategies.planning.solving.program import Program, Term
from strategies.planning.solving.refinement import Exclusion


def positive_part(constant: float, flow: Term, most: float) -> Term:
    """The lowest line above ``max(0, constant + flow)``, for a flow from 0 to ``most``."""
    if constant >= 0:
        return constant + flow
    return (1 + constant / most) * flow if most > -constant else 0.0


class OriginPart:
    def __init__(
        self, program: Program, battery: Battery, whole: Storage, grid: Connection, ranges: Ranges
    ) -> None:
        steps, lossy = len(whole.charged), whole.lost is not None
        surplus = np.maximum(-ranges.net, 0)
        self._program = program
        self._local, self.non_local = local, non_local = [
            formulation.add_storage(program, steps, lossy) for _ in range(2)
        ]
        self.eligible = program.variables(steps, high=ranges.exported)
        self._used_import = program.variables(steps, high=ranges.imported)  # not stored
        self._used_out = program.variables(steps, high=ranges.discharged)  # not exported
        program.bound(local.charged, 0, np.minimum(surplus, ranges.charged))
        efficiencies = battery.charge_efficiency, battery.discharge_efficiency
        for part in (local, non_local):
            program.require(formulation.storage_balance(part, *efficiencies))
            program.require(formulation.loss_ceiling(part, battery.loss_coefficient))
            program.require(formulation.cyclic(part))
        program.require([whole.stored[0] - local.stored[0] - non_local.stored[0] == 0])
        for flow in ("charged", "discharged", *(["lost"] if lossy else [])):
            parts = zip(*(getattr(each, flow) for each in (whole, local, non_local)), strict=True)
            program.require(both - own - other == 0 for both, own, other in parts)
        for step, net in enumerate(ranges.net.tolist()):
            eligible, out = self.eligible[step], non_local.discharged[step]
            own_out = local.discharged[step], float(ranges.discharged[step])
            program.require(
                [
                    non_local.charged[step] + self._used_import[step] - grid.imported[step] == 0,
                    eligible + out - self._used_out[step] - grid.exported[step] == 0,
                    self._used_out[step] - out <= 0,
                    eligible <= positive_part(-net, *own_out),
                ]
            )

    @property
    def exclusions(self) -> list[Exclusion]:
        return [
            Exclusion(self._local.charged, self._used_import),
            Exclusion(self.eligible, self._used_out),
        ]

    def settle_charging(self, charged: Floats, imported: Floats) -> None:
        """With these two known, so is the side of the first exclusion."""
        high = self._program.matrix.high
        high[self._local.charged.columns[charged <= imported]] = 0.0
        high[self._used_import.columns[charged > imported]] = 0.0
