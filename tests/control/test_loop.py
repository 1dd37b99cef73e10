"""The loop estimate against its equations, as its docstring gives them in matrix form."""

import math
import random
from collections import Counter

import numpy
import pytest

from battery_cycler.control import Circuit, LoopEstimate

SHUNT, STEP, LAG, NOISE, TICK = 100.0, 92e-6, 3.2e-3, 0.25e-6, 0.05
JITTER = 4 * NOISE + STEP / SHUNT
H = numpy.array([1.0, 0, 0, 0])


def matrix(triangle):
    upper = numpy.zeros((4, 4))
    upper[numpy.triu_indices(4)] = triangle
    return upper + numpy.triu(upper, 1).T


def state(loop):
    return numpy.array([loop.current, loop.conductance, loop.decay, loop.creep])


def by_the_equations(x, p, reading, move, t, delay, ticks_since_jump):
    """The new x and P, and which departures from the textbook were taken."""
    current, conductance, decay, creep = x
    early, jump, taken = (delay + LAG) / t, reading - current, set()
    doubt = math.sqrt(p[1, 1]) / conductance
    wander = [0, 0.003 * conductance * (doubt < 0.08), math.hypot(0.15 * decay, 0.003)]
    q = numpy.diag([*wander, math.hypot(0.2 * creep, 2e-8)]) ** 2 * t
    if abs(jump) > JITTER:
        taken.add("jump")
        current = reading - early * jump
        q += numpy.diag([0, 0.01 * conductance, 0, jump * (0.02 + 0.1 * decay)]) ** 2
    f = numpy.eye(4)
    f[0, 1:] = move, -current * (1 + decay * t * (0.5 - early)) * t, -t
    x = f @ x
    if not taken and ticks_since_jump >= 20 and doubt < 0.1:
        taken.add(1)
        others = numpy.diag([1.0, 0, 1, 1])
        p, f[0, 1] = others @ p @ others + numpy.diag([0, p[1, 1], 0, 0]), 0
    p = f @ (p + q) @ f.T

    y = reading - H @ x
    if y**2 > 16 * (H @ p @ H + NOISE**2):
        if abs(y) > max(abs(reading - jump), abs(reading)) / 2 + 4 * JITTER:
            first = numpy.diag([NOISE, 1 / SHUNT, 2.0, 1e-6]) ** 2
            return numpy.array([reading, 1 / SHUNT, 0, 0]), first, {3, "jump"}
        taken.add(2)
        v = numpy.array([1, 0, 0, -1 / (2 * t)])
        p += y**2 * (numpy.outer(v, v) + numpy.diag([0, 0, 0, 1 / (4 * t**2)]))
    k = p @ H / (H @ p @ H + NOISE**2)
    x, p = x + k * y, p - numpy.outer(k, H) @ p

    if cut := numpy.clip(x[2], 0, 1 / t) - x[2]:
        taken.add(4)
        x += cut * p[2] / p[2, 2]
    x[1] = numpy.clip(x[1], 1 / 500e3, 1 / SHUNT)
    return x, p, taken


def readings(dice, ohms, farads):
    """A capacitor behind a resistance: set currents, a small shift of it, and a changed contact."""
    drive = inner = 0.0
    for tick in range(300):
        target = (100e-6, -40e-6, 10e-6)[tick // 100]
        t, delay = TICK * dice.uniform(0.9, 1.3), dice.uniform(0, 0.005)
        loop = SHUNT + ohms
        move = round((target * loop - drive + inner) / 2 / STEP) * STEP
        inner = drive + (inner - drive) * math.exp(-(delay + LAG) / loop / farads)
        drive += move
        inner = drive + (inner - drive) * math.exp(-(t - delay - LAG) / loop / farads)
        inner += {60: 5e-6, 260: -200e-6}.get(tick, 0.0) * loop
        yield (drive - inner) / loop + dice.gauss(0, NOISE), move, t, delay


@pytest.mark.parametrize(("ohms", "farads"), [(15, 0.05), (100, 100.0), (5000, 0.005)])
def test_the_fast_code_equals_the_matrices_in_every_tick(ohms, farads):
    loop, seen, since = LoopEstimate(Circuit(SHUNT, STEP, LAG, NOISE, TICK)), Counter(), 0
    for reading in readings(random.Random(1), ohms, farads):
        x, p, taken = by_the_equations(state(loop), matrix(loop.covariance), *reading, since)
        since = 0 if "jump" in taken else since + 1
        seen.update(taken)
        loop.update(*reading)
        sizes = numpy.sqrt(p.diagonal())
        assert abs((state(loop) - x) / sizes).max() < 1e-6
        assert abs((matrix(loop.covariance) - p) / numpy.outer(sizes, sizes)).max() < 1e-6
    assert {1, 2, 3} <= set(seen)
    assert 4 in seen or farads < 1, "a large cell's decay is near enough to 0 to be cut"


@pytest.mark.parametrize(("ohms", "farads"), [(15, 0.05), (100, 100.0), (5000, 0.005)])
def test_it_finds_the_cell(ohms, farads):
    loop = LoopEstimate(Circuit(SHUNT, STEP, LAG, NOISE, TICK))
    for _, reading in zip(range(250), readings(random.Random(2), ohms, farads), strict=False):
        loop.update(*reading)
    assert loop.conductance == pytest.approx(1 / (SHUNT + ohms), rel=0.02)
    assert loop.decay == pytest.approx(1 / (SHUNT + ohms) / farads, abs=0.03)
