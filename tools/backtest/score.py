"""What a run cost, and how that compares with no battery and with perfect foresight."""

from dataclasses import dataclass

from strategies.model.bill import Bill, bill, monthly_peaks_w
from tools.backtest.case import Case, Run

_NO_SAVING = 1e-6  # of the bill; a smaller best saving is the solver's rounding


@dataclass(frozen=True)
class Score:
    cost: float  # energy, demand charge, fees and wear
    saving: float  # against the same site with no battery
    share_of_best: float | None  # None where no saving is possible, or the best is not known
    self_sufficiency: float | None  # one less import over load; None with no load
    import_kwh: float
    export_kwh: float
    curtailed_kwh: float
    cycles: float  # energy out of the cells, over their capacity
    peak_w: float  # the highest 15-minute import
    end_soc_pct: float
    fallbacks: int


def bill_of(case: Case, run: Run, span: slice = slice(None)) -> Bill:
    """The cost of a run, or of some of its intervals."""
    first, end, _ = span.indices(len(case.intervals))
    return bill(
        case.tariff,
        case.site.timezone,
        case.edges_s[first : end + 1],
        run.grid_w[span],
        spot=case.spot,
        battery_w=run.battery_w[span],
        wear_cost_per_kwh=case.site.battery.wear_cost_per_kwh,
    )


def score(case: Case, run: Run, cost_without_battery: float, best_cost: float | None) -> Score:
    paid, kwh_per_w = bill_of(case, run), case.load.step_s / 3.6e6
    load_kwh = kwh_per_w * sum(each.load_w for each in case.intervals if each.measured)
    saving = cost_without_battery - paid.total
    best_saving = 0.0 if best_cost is None else cost_without_battery - best_cost
    possible = best_saving > _NO_SAVING * max(1.0, abs(cost_without_battery))
    socs_pct = zip([case.soc_pct, *run.soc_pct], run.soc_pct, strict=False)
    return Score(
        cost=paid.total,
        saving=saving,
        share_of_best=round(saving / best_saving, 9) if possible else None,
        self_sufficiency=max(0.0, 1 - paid.import_kwh / load_kwh) if load_kwh > 0 else None,
        import_kwh=paid.import_kwh,
        export_kwh=paid.export_kwh,
        curtailed_kwh=kwh_per_w * sum(run.curtailed_w),
        cycles=sum(max(0.0, before - after) for before, after in socs_pct) / 100,
        peak_w=max(monthly_peaks_w(case.edges_s, run.grid_w, case.site.timezone).values()),
        end_soc_pct=run.soc_pct[-1],
        fallbacks=run.fallbacks.total(),
    )
