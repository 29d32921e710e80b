"""Training the LSTM network (PROFESS, Storage4Grid D4.3 section 2.2.3), afresh or further."""

from collections.abc import Mapping
from datetime import timedelta

import numpy as np

from agent.errors import DeviceError
from strategies.forecasting.days import Floats, Integers, ratio
from strategies.forecasting.lstm import arrays_of, day_kinds, inputs
from strategies.forecasting.model import LSTM_INPUTS, LSTM_LAYERS, LSTM_UNITS
from tools.forecasting.training import Days, Progress, Recipe

try:
    import torch
except ImportError:
    raise DeviceError(
        "the LSTM is trained with PyTorch, which is wattkeep's lstm extra;"
        " install it with [lstm] added"
    ) from None

DROPOUT = 0.3
BATCH = 32
MIN_STEPS, MAX_STEPS = 20, 750  # and between them, one for each new day
LEARNING_RATE = 3e-3
FURTHER_LEARNING_RATE = 5e-4  # so that a few new days do not undo a year
USUAL_HALF_LIFE_D = 90.0
DECIMALS = 5  # of a weight. More would only make the file larger


def fit(days: Days, recipe: Recipe, progress: Progress) -> dict[str, Floats]:
    before = arrays_of(recipe.start) if recipe.start else {}
    arrays = _usual(days, recipe, before)
    hours, targets, old_count = _examples(days, recipe, arrays)
    torch.set_num_threads(1)  # sums are then made in one order, whatever the number of cores
    torch.manual_seed(recipe.seed)
    network = new_network()
    if before:
        network.load_state_dict({name: torch.tensor(before[name]) for name in network.state_dict()})
    else:
        for each in network["head"].parameters():
            torch.nn.init.zeros_(each)  # it starts by forecasting the usual day

    # Many steps on a single new day would make a trained network forget the others.
    steps = min(MAX_STEPS, max(1 if before else MIN_STEPS, len(recipe.new_dates(days))))
    rate = FURTHER_LEARNING_RATE if before else LEARNING_RATE
    optimiser = torch.optim.Adam(network.parameters(), rate)
    schedule = torch.optim.lr_scheduler.LinearLR(optimiser, 1.0, 0.0, steps)
    for step in range(steps):
        progress(step / steps)
        # Half of a batch is new, and half is from all days, which keeps the old ones in mind.
        batch = torch.cat([torch.randint(low, len(hours), (BATCH // 2,)) for low in (old_count, 0)])
        optimiser.zero_grad()
        torch.nn.functional.mse_loss(forward(network, hours[batch]), targets[batch]).backward()
        torch.nn.utils.clip_grad_norm_(network.parameters(), 1.0)
        optimiser.step()
        schedule.step()
    weights = network.state_dict().items()
    return arrays | {name: np.array(each.tolist()).round(DECIMALS) for name, each in weights}


def new_network() -> torch.nn.ModuleDict:
    lstm = torch.nn.LSTM(LSTM_INPUTS, LSTM_UNITS, LSTM_LAYERS, batch_first=True, dropout=DROPOUT)
    # PyTorch's LSTM drops out only between its layers, so the last one gets its own.
    dropout, head = torch.nn.Dropout(DROPOUT), torch.nn.Linear(LSTM_UNITS, 24)
    return torch.nn.ModuleDict({"lstm": lstm, "dropout": dropout, "head": head})


def forward(network: torch.nn.ModuleDict, hours: torch.Tensor) -> torch.Tensor:
    outputs, _ = network["lstm"](hours)
    return network["head"](network["dropout"](outputs[:, -1]))


def _usual(days: Days, recipe: Recipe, before: Mapping[str, Floats]) -> dict[str, Floats]:
    """The mean day of each kind. It comes out the same whether the days came at once or not."""
    dates = recipe.new_dates(days)
    loads_w, kinds = days.loads_w[-len(dates) :], day_kinds(recipe.calendar, dates)
    ages_d = np.array([(dates[-1] - day).days for day in dates])
    weights = (kinds == np.arange(2)[:, None]) * np.exp2(-ages_d / USUAL_HALF_LIFE_D)
    sums_w, counts = weights @ loads_w, weights.sum(axis=1)
    if recipe.start:
        fading = 2 ** ((recipe.start.last_day - dates[-1]).days / USUAL_HALF_LIFE_D)
        kept = fading * np.maximum(0.0, before["usual_days"])
        sums_w, counts = sums_w + kept[:, None] * before["usual_w"], counts + kept
    usual_w = np.where(counts[:, None] > 0, ratio(sums_w, counts[:, None]), loads_w.mean(axis=0))
    # The weights are fitted to the first scale, so that stays.
    scale_w = before.get("scale_w", [np.std(loads_w - usual_w[kinds])])
    return {"usual_w": usual_w, "usual_days": counts, "scale_w": np.maximum(1.0, scale_w)}


def _examples(
    days: Days, recipe: Recipe, arrays: Mapping[str, Floats]
) -> tuple[torch.Tensor, torch.Tensor, int]:
    """Any 24 hours with the 24 that follow, in order; and how many reach no new day.

    They begin at every hour, not only at midnight, as a year has too few days for the network.
    """
    eve = days.dates[0] - timedelta(1)
    rows: Integers = np.array([(day - eve).days for day in days.dates])
    kinds = day_kinds(recipe.calendar, [eve + timedelta(n) for n in range(rows[-1] + 1)])
    changes = np.full((len(kinds), 24), np.nan)
    changes[rows] = (days.loads_w - arrays["usual_w"][kinds[rows]]) / arrays["scale_w"]
    hours = inputs(np.nan_to_num(changes[:-1]), kinds)  # a missing day goes in as a usual one
    following = changes[1:].ravel()
    windows = np.arange(len(hours) - 23)[:, None] + np.arange(24)
    windows = windows[np.isfinite(following[windows]).all(axis=1)]
    first_new = 24 * ((recipe.new_dates(days)[0] - eve).days - 1)
    return (
        torch.tensor(hours, dtype=torch.float32)[windows],
        torch.tensor(following, dtype=torch.float32)[windows],
        int(np.sum(windows[:, -1] < first_new)),
    )
