"""Situations for the tests of ``stochastic``."""

from strategies import Situation
from strategies.model.series import Series
from strategies.model.situation import Options


def history(until_s, days_w):
    """Whole days that end at ``until_s``, the oldest first. A day is 24 hourly powers."""
    values = [power_w for day in days_w for power_w in day for _ in range(4)]
    return Series(until_s - 900 * len(values), 900, values)


def foreseen(asked, step=0, soc_pct=None):
    """A step of a planning problem, with right forecasts and a past that leaves no doubt."""
    edges_s = asked.edges_s
    step_s = edges_s[1] - edges_s[0]
    even = history(edges_s[step], [[100] * 24] * 4)
    end_soc = asked.end_soc if asked.end_soc_pct is None else asked.end_soc_pct
    horizon_h = (edges_s[-1] - edges_s[step]) / 3600
    return Situation(
        time_s=edges_s[step],
        site=asked.site,
        soc_pct=asked.soc_pct if soc_pct is None else soc_pct,
        load_w=asked.load_w[step],
        pv_w=asked.pv_w[step],
        options=Options(horizon_h=horizon_h, step_min=round(step_s / 60), end_soc=end_soc),
        tariff=asked.tariff,
        load_forecast=Series(edges_s[0], step_s, asked.load_w),
        pv_forecast=Series(edges_s[0], step_s, asked.pv_w),
        load_history=even,
        pv_history=even,
        month_peak_w=asked.month_peak_w,
    )
