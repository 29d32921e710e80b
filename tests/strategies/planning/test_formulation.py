"""The families of constraints in programs other than one site's plan."""

from datetime import UTC

from pytest import approx

from strategies.planning import formulation
from strategies.planning.solving.matrix import Effort
from strategies.planning.solving.program import Program
from strategies.planning.solving.refinement import optimise
from tests.support.problems import MIDNIGHT_S


def site(program, load_kwh, storages):
    grid = formulation.add_connection(program, len(load_kwh))
    load = program.variables(len(load_kwh), low=load_kwh, high=load_kwh)
    program.require(formulation.site_balance(grid, storages, [load]))
    return grid


def solved(program):
    return optimise(program, Effort(tolerance=0, time_limit_s=10))


def test_power_and_capacity_can_be_chosen_to_shave_a_peak():
    program = Program()
    storage = formulation.add_storage(program, 3)
    grid = site(program, [0, 6, 6], [storage])
    chosen = program.variables(3)
    power_kw, capacity_kwh, peak_kw = chosen
    program.price(chosen, [1, 1, 10])
    program.require(formulation.storage_balance(storage, 1, 1))
    program.require(formulation.power_limits(storage, [1] * 3, power_kw))
    program.require(formulation.energy_limits(storage, 0.2 * capacity_kwh, capacity_kwh))
    program.require(formulation.cyclic(storage))
    edges_s = [MIDNIGHT_S + 3600 * hour for hour in range(4)]
    program.require(formulation.monthly_peaks([grid.imported], edges_s, UTC, {(2025, 6): peak_kw}))
    assert solved(program)[chosen] == approx([4, 5, 4])


def test_of_two_batteries_the_one_that_leaks_is_filled_last():
    program = Program()
    tight, leaky = (formulation.add_storage(program, 2) for _ in range(2))
    grid = site(program, [0, 3], [tight, leaky])
    program.price(grid.imported, [1, 10])
    for storage, retained in ((tight, None), (leaky, [0.5, 0.5])):
        program.require(formulation.storage_balance(storage, 1, 1, retained))
        program.bound(storage.stored, 0, [0, 2.5, 2.5])
    solution = solved(program)
    assert (solution[tight.charged][0], solution[leaky.charged][0]) == approx((2.5, 1))
