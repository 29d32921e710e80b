"""The three objectives of D4.3, section 2.2.2.5, by the planner's names and by PROFESS's."""

from dataclasses import dataclass

DEFAULT = "grid_exchange"


@dataclass(frozen=True)
class Model:
    name: str
    aliases: tuple[str, ...]
    description: str


MODELS = (
    Model(
        "grid_exchange",
        ("ResidentialMinGrid", "ResidentialMinGridGESSCon"),
        "The least sum of squared grid power.",
    ),
    Model("pv_use", ("ResidentialMaxPV", "ResidentialMaxPVGESSCon"), "The least curtailed PV."),
    Model("cost", ("ResidentialMinPBill", "ResidentialMinPBillGESSCon"), "The lowest bill."),
)
BY_NAME = {name: model for model in MODELS for name in (model.name, *model.aliases)}
