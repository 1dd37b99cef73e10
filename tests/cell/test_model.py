"""Ageing, losses and diffusion, against arithmetic and the exact solution."""

import math

import pytest

from battery_cycler.cell import model_cell
from battery_cycler.core.errors import InputError
from battery_cycler.forecast import forecast
from tests.support.harness import plan_text, read_plan, simulate


def cell_with(folder, keys):
    text = plan_text("- rest: 1 s", f"cell: {{capacity: 1 As, chemistry: other, {keys}}}")
    return model_cell(read_plan(folder, text))


def test_fade_is_per_full_cycle_and_the_resistance_rises(tmp_path):
    cell = cell_with(tmp_path, "fade: 1 %, resistance: 100 ohm")
    for way in (1, -1) * 20:
        for _ in range(50):
            cell.pass_charge(way * cell.capacity / 50, 1)
    assert (cell.capacity, cell.resistance) == pytest.approx((0.99**20, 100 / 0.99**20), rel=1e-4)


@pytest.mark.parametrize(("electrode", "way"), [("positive", 1), ("negative", -1)])
def test_losses_go_the_electrode_s_way(tmp_path, electrode, way):
    keys = f"electrode: {electrode}, soc: 50 %, efficiency: 90 %, self_discharge: 1 uA"
    cell = cell_with(tmp_path, keys)
    cell.pass_charge(way * 0.2, 1000)
    cell.pass_charge(-way * 0.1, 1000)
    assert cell.soc == pytest.approx(0.5 + way * (0.18 - 0.1 - 0.002))


@pytest.mark.parametrize("tau", [100, 18000, 1e6])
@pytest.mark.parametrize("seconds", [1, 10, 60, 3000])
def test_the_surface_follows_the_series_for_a_sphere(tmp_path, tau, seconds):
    def root(n):
        x = (n + 0.5) * math.pi
        for _ in range(20):
            x = n * math.pi + math.atan(x)
        return x

    cell = cell_with(tmp_path, f"diffusion_time: {tau} s")
    cell.pass_charge(1e-6 * seconds, seconds)
    series = sum(math.exp(-(x**2) * seconds / tau) / x**2 for x in map(root, range(1, 1500)))
    exact = 1e-6 * (seconds + tau / 3 * (1 / 5 - 2 * series))
    assert cell.soc - 0.5 + sum(cell.lags) == pytest.approx(exact, rel=0.005)


@pytest.mark.parametrize(
    "keys",
    ["fade: 5 %", "efficiency: 90 %, self_discharge: 20 uA", "diffusion_time: 2 min, fade: 2 %"],
)
def test_the_forecast_and_the_twin_agree_within_one_per_cent(tmp_path, keys):
    steps = """\
        - repeat: 2
          steps:
            - {charge: 600 uA, hold_at: 4.1 V, until: 60 uA}
            - rest: 10 s
            - Discharge at 600 uA until 3.4 V
        - {sweep: 3.8 V, rate: 10 mV/s}
    """
    cell = f"cell: {{capacity: 0.06 As, chemistry: nmc, resistance: 200 ohm, {keys}}}"
    text = plan_text(steps, cell, "limits: {voltage: [2.8 V, 4.3 V]}")
    expected, result = forecast(read_plan(tmp_path, text)), simulate(tmp_path, text)
    assert (expected.seconds, expected.charged, expected.discharged) == pytest.approx(
        (result.rows[-1]["Test Time / s"], result.truth.charged, result.truth.discharged), rel=0.01
    )


def test_a_double_layer_takes_the_place_of_the_default_rc_pair(tmp_path):
    keys = "double_layer_capacitance: 30 µF, charge_transfer_resistance: 10 kohm"
    cell = cell_with(tmp_path, keys)
    assert (cell.pair_resistance, cell.pair_time) == pytest.approx((10_000, 0.3))


def test_half_a_double_layer_is_refused(tmp_path):
    with pytest.raises(InputError, match="charge_transfer_resistance"):
        cell_with(tmp_path, "double_layer_capacitance: 30 uF")
