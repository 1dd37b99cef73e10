"""The zero between its measurements, which come with 3 nA of noise. All is in µA."""

import math
import random

import pytest

from battery_cycler.control import ZeroEstimate

HOUR, MICROAMP, NOISE = 3600, 1e-4, 0.003


def errors(zero, times, seed=0):
    """Of what was in force just before each measurement."""
    dice, variance = random.Random(seed), (NOISE * MICROAMP) ** 2
    estimate, found = ZeroEstimate(0, zero(0) * MICROAMP, variance), []
    for time in times:
        found.append(abs(estimate.at(time) / MICROAMP - zero(time)))
        estimate.update(time, dice.gauss(zero(time), NOISE) * MICROAMP, variance)
    return found


def hours(*counts):
    return [HOUR * each for each in counts]


def test_a_daily_swing_is_foreseen_from_the_third_hour():
    found = errors(lambda t: math.sin(t / 86400 * math.tau), hours(*range(1, 48)))
    assert found[0] > 0.25
    assert max(found[3:]) < 0.03


@pytest.mark.parametrize("seed", range(5))
def test_the_noise_of_a_short_rest_is_not_carried_through_a_long_step(seed):
    assert errors(lambda t: 3.0, [60, 120, 10 * HOUR], seed)[-1] < 0.02


def test_an_untested_drift_is_carried_on_for_two_hours_only():
    assert errors(lambda t: 0.5 * min(t / HOUR, 1), hours(1, 7))[-1] == pytest.approx(0.9, abs=0.1)


@pytest.mark.parametrize("size", [0.015, 7.0])
def test_a_jump_is_taken_in_and_then_held(size):
    seconds = [*range(1, 300), HOUR]
    assert errors(lambda t: size * (t > 200), seconds)[-1] < 0.005


def test_a_drift_that_keeps_turning_is_held_and_not_carried_on():
    assert max(errors(lambda t: 0.2 * (t // HOUR % 2), hours(*range(1, 12)))[2:]) < 0.22
