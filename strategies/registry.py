"""The built-in strategies by name. Each is imported only when it is chosen."""

from importlib import import_module

from strategies.model.situation import Strategy

_CLASSES = {
    "unircon": "rules.self_consumption:UniRCon",
    "self_consumption": "rules.self_consumption:SelfConsumption",
    "pv_forecast": "rules.forecast_driven:PvForecast",
    "pv_load_forecast": "rules.forecast_driven:PvLoadForecast",
    "milp": "planning.strategy:Milp",
    "stochastic": "stochastic.strategy:Stochastic",
}
NAMES = tuple(_CLASSES)


def create(name: str) -> Strategy:
    module, _, attribute = _CLASSES[name].partition(":")
    strategy: Strategy = getattr(import_module(f"strategies.{module}"), attribute)()
    return strategy
