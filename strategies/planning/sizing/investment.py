"""What a battery costs, and what its savings are worth today."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Size:
    power_kw: float
    capacity_kwh: float


NO_BATTERY = Size(0.0, 0.0)


@dataclass(frozen=True)
class Offer:
    cost_per_kw: float
    cost_per_kwh: float
    label: str = ""


@dataclass(frozen=True)
class Investment:
    """The outlay is paid at once, and the same saving comes at the end of each year."""

    years: int
    discount_rate: float
    fixed_cost: float = 0.0

    @property
    def annuity(self) -> float:
        """The present value of saving 1 in every year."""
        return sum((1 + self.discount_rate) ** -year for year in range(1, self.years + 1))

    def outlay(self, offer: Offer, size: Size) -> float:
        if size == NO_BATTERY:
            return 0.0
        parts = offer.cost_per_kw * size.power_kw + offer.cost_per_kwh * size.capacity_kwh
        return self.fixed_cost + parts

    def npv(self, annual_saving: float, outlay: float) -> float:
        return self.annuity * annual_saving - outlay
