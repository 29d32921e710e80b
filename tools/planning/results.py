"""A plan as a JSON document and as tables."""

from collections.abc import Sequence
from datetime import datetime

from strategies.model.bill import Bill, bill
from strategies.planning.problem import Plan, Problem


def bill_without_system(problem: Problem) -> Bill:
    """With neither PV nor a battery."""
    timezone = problem.site.timezone
    return bill(problem.tariff, timezone, problem.edges_s, problem.load_w, spot=problem.spot)


def document(plan: Plan) -> dict[str, object]:
    problem, paid = plan.problem, plan.bill
    columns: dict[str, Sequence[object]] = {
        "time": [time.isoformat() for time in local_edges(problem)[:-1]],
        "load_w": problem.load_w,
        "pv_w": problem.pv_w,
        "buy": problem.prices[0],
        "sell": problem.prices[1],
        "battery_w": plan.battery_w,
        "grid_w": plan.grid_w,
        "curtailed_w": plan.curtailed_w,
        "soc_pct": plan.soc_pct,
    }
    return {
        "cost": paid.total,
        "cost_without_system": bill_without_system(problem).total,
        "cost_parts": {part: getattr(paid, part) for part in ("energy", "demand", "fees", "wear")},
        "import_kwh": paid.import_kwh,
        "export_kwh": paid.export_kwh,
        "warnings": plan.warnings,
        "steps": [
            dict(zip(columns, step, strict=True)) for step in zip(*columns.values(), strict=True)
        ],
    }


def steps_table(plan: Plan) -> list[list[str]]:
    problem = plan.problem
    times = local_edges(problem)[:-1]
    pattern = "%Y-%m-%d %H:%M" + (":%S" if any(time.second for time in times) else "")
    if len({time.utcoffset() for time in times}) > 1:
        pattern += "%z"  # an hour may occur twice
    powers = problem.load_w, problem.pv_w, plan.battery_w, plan.grid_w, plan.curtailed_w
    columns = [
        [time.strftime(pattern) for time in times],
        *([f"{price:z.5g}" for price in prices] for prices in problem.prices),
        *([f"{power_w:z.0f}" for power_w in powers_w] for powers_w in powers),
        [f"{soc_pct:z.1f}" for soc_pct in plan.soc_pct],
    ]
    headings = "time buy sell load_w pv_w battery_w grid_w curtailed_w soc_pct"
    return [headings.split(), *map(list, zip(*columns, strict=True))]


def totals_table(plan: Plan, currency: str) -> list[list[str]]:
    bills = plan.bill, bill_without_system(plan.problem)
    unit = f", {currency}" if currency else ""
    parts = {"demand charge": "demand", "monthly fee": "fees", "battery wear": "wear"}
    parts = {label: name for label, name in parts.items() if getattr(plan.bill, name)}
    money = ({"energy": "energy"} | parts if parts else {}) | {"cost": "total"}
    rows = {"import, kWh": "import_kwh", "export, kWh": "export_kwh"}
    rows |= {label + unit: name for label, name in money.items()}
    return [
        ["", "this plan", "no PV or battery"],
        *(
            [label, *(f"{getattr(each, name):z.2f}" for each in bills)]
            for label, name in rows.items()
        ),
    ]


def local_edges(problem: Problem) -> list[datetime]:
    return [datetime.fromtimestamp(edge_s, problem.site.timezone) for edge_s in problem.edges_s]
