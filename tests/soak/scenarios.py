"""Draws a bench, a cell, a plan, disturbances and operator actions from a seed.

Each step can end for one reason only, by a margin over the board's errors. So a run that ends a
step for another reason than its undisturbed twin has been misled.
"""

import math
import random
import re
from dataclasses import dataclass, field
from typing import NamedTuple

from battery_cycler.cell.curves import CURVES

SHUNT = 100.0
START_UP = 6.0
"""On the twin's clock, about the longest that the checks take."""
LASTING = {
    "frozen-dac": "DAC is frozen",
    "welded-relay": "current relay is welded",
    "dead-relay": "current relay has not closed",
    "stuck-low": "data line .* stuck",
    "stuck-high": "data line .* stuck",
    "cell-off": "cell has come off|No cell",
    "dead-short": "short.circuit",
    "overheat": "temperature limit tripped",
    "silent-sensor": "temperature sensor .* silent",
}
LASTING_ON_THE_STAND = {
    "welded-relay": "welded",
    "dead-relay": "does not fit the path of relay",
    "stuck-low": "ADC does not convert",
    "stuck-high": "ADC does not convert",
    "cell-off": "has come off",
}
GLITCHES = ("slipped-frame", "random-frame", "clipped-reading")


class Step(NamedTuple):
    text: str
    seconds: float
    """About how long it takes."""
    current: float = 0.0
    """The most that it sets, by size."""
    cutoff: float | None = None
    hold: float | None = None
    taper: float | None = None
    direction: int = 0


class Cue(NamedTuple):
    """Something that happens `delay` after the run's `count`th event of this kind."""

    event: str
    count: int
    delay: float
    what: str


@dataclass
class Scenario:
    seed: int
    bench: str = ""
    calibrated: bool = True
    period: float = 0.5
    stand: bool = False
    cells: int = 1
    noise: float = 0.0
    """Of one reading of the current."""
    heading: str = ""
    limits: tuple[float, float] = (0.0, 0.0)
    current_limit: float = 0.0
    resistance: float = 0.0
    """In series, so without a double layer's."""
    fast_cell: bool = False
    """The cell has a double layer, or is so small that its current decays within a tick."""
    steps: list[Step] = field(default_factory=list)
    first_steps: list[str] = field(default_factory=list)
    """What the run starts with, if it is amended to `steps`. These demand no more of the cell."""
    faults: list[str] = field(default_factory=list)
    """As for --fault."""
    cued_faults: list[Cue] = field(default_factory=list)
    actions: list[Cue] = field(default_factory=list)
    lasting: str | None = None
    """What the run's last words must match."""
    zero_drift: float = 0.0
    drive_drift: float = 0.0
    hum: float = 0.0
    hum_onsets: list[float] = field(default_factory=list)
    """On the twin's clock."""
    stall: float = 0.0

    @property
    def plan(self):
        return self._plan_of(step.text for step in self.steps)

    @property
    def first_plan(self):
        return self._plan_of(self.first_steps) if self.first_steps else self.plan

    def _plan_of(self, steps):
        return self.heading + "steps:\n" + "".join(f"  - {text}\n" for text in steps)

    @property
    def seconds(self):
        return sum(step.seconds for step in self.steps)

    def __str__(self):
        cues = [*self.cued_faults, *self.actions]
        return "\n".join(
            [
                f"# bench, {'' if self.calibrated else 'not '}calibrated\n{self.bench}",
                f"# plan\n{self.first_plan}",
                *[f"# amended\n{self.plan}"] * bool(self.first_steps),
                *(f"--fault {each}" for each in self.faults),
                *(f"{c.what}: {c.delay:.3f} s after {c.event} event {c.count}" for c in cues),
            ]
        )


def draw(seed, steered=True, fast_cells=True):
    dice, scenario = random.Random(seed), Scenario(seed)
    scenario.stand = dice.random() < 0.15
    table = LASTING_ON_THE_STAND if scenario.stand else LASTING
    lasting = dice.choice(sorted(table)) if dice.random() < 0.25 else None
    if scenario.stand:
        _stand(scenario, dice)
    else:
        # These dice are separate, so that the other scenarios stay what they are.
        fast_dice = random.Random(f"fast cell {seed}")
        scenario.fast_cell = fast_cells and fast_dice.random() < 0.2
        _board(scenario, dice, lasting, fast_dice)
    _operator(scenario, dice, may_stop=not lasting)
    if steered and not {"stop", "skip"} & {cue.what for cue in scenario.actions}:
        _steer(scenario, random.Random(f"steering {seed}"), lasting)
    _disturbances(scenario, dice)
    if lasting:
        # The last steps are there to find it.
        latest = sum(step.seconds for step in scenario.steps[:-3])
        scenario.cued_faults.append(Cue("step", 1, dice.uniform(0, latest / 3), lasting))
        scenario.lasting = table[lasting]
    return scenario


def _between(dice, low, high):
    return math.exp(dice.uniform(math.log(low), math.log(high)))


def _kind(direction):
    return "charge" if direction > 0 else "discharge"


def _board(scenario, dice, lasting, fast_dice):
    board = dice.choice(["rev-a", "rev-b", "rev-b"])
    regulator = dice.choice(["pi", "pi", "pi", "threshold"])
    period = scenario.period = dice.choice([0.025, 0.05, 0.05, 0.05, 0.2, 1.0])
    clock = dice.choice([3.8e3, 50e3, 500e3, 500e3, 2e6])
    oversampling = dice.choice([1, 2, 4, 8])
    scenario.calibrated = dice.random() < 0.6
    scenario.bench = (
        f"board: {board}\nregulator: {regulator}\ncontrol_period: {period} s\n"
        f"spi: {{clock: {clock / 1e3:g} kHz}}\noversampling: {oversampling}\n"
    )
    conversions = max(min(oversampling, int(0.4 * period * clock / 48)), 1)
    scenario.noise = (5e-6 if board == "rev-a" else 0.7e-6) / math.sqrt(conversions)

    tick = max(period, 0.15 if clock < 10e3 else 0.05)
    current = _between(dice, 2e-6, 1e-3)
    ohms = scenario.resistance = min(_between(dice, 0.3, 20e3), 0.25 / current)
    seconds = tick * dice.uniform(30, 60) * (3 if regulator == "threshold" else 1)
    least = max(5e-3, 10 * tick / (SHUNT + ohms))  # An ordinary cell takes ten ticks to fill.
    double_layer = ""
    if scenario.fast_cell and ohms > 50 and fast_dice.random() < 0.8:
        scenario.resistance = ohms * _between(fast_dice, 0.005, 0.5)
        double_layer = (
            f", charge_transfer_resistance: {ohms - scenario.resistance:.5g} ohm, "
            f"double_layer_capacitance: {_between(fast_dice, 20, 1000):.4g} uF"
        )
    elif scenario.fast_cell:
        least = 400e-6
        current = min(current, _between(fast_dice, 5e-6, 100e-6))
    half = max(_between(dice, 0.02, 0.3), 2.5 * current * ohms)
    farads = max(current * seconds / half, least)
    seconds = farads * half / current
    # Drift of the zero must not come near a current that is to reach a voltage.
    reaches = seconds < 200 * tick and current > 20 * scenario.noise and half < 0.5
    if regulator == "threshold":  # Its steps are too coarse for some cells, and too fine for some.
        reaches = reaches and current > 20e-6 and ohms < 500 and half / seconds < 2e-4 / tick * 10
    if scenario.fast_cell:  # On a slower bench it stays safe, but does not get its set current.
        reaches = reaches and regulator == "pi" and tick == 0.05
    middle = _cell(scenario, dice, farads, double_layer, half if reaches else 0.0)

    most = current * dice.choice([1.5, 3, 1e3]) + 8 * scenario.noise + 8e-6
    scenario.current_limit = most = min(most * (2 if regulator == "threshold" else 1), 1.15e-3)
    sensor = lasting in ("overheat", "silent-sensor")
    scenario.bench += "temperature: {type: ds18b20}\n" * sensor
    scenario.heading += (
        "limits: {{voltage: [{:.3f} V, {:.3f} V], ".format(*scenario.limits)
        + f"current: {most * 1e6:.1f} uA{', temperature: [10 degC, 40 degC]' * sensor}}}\n"
        + f"record: {{every: {period} s}}\n"
        + f"zero_every: {max(10, 60 * period):g} s\n" * (dice.random() < 0.15)
    )
    timed = min(seconds / 8, 20 * tick)
    direction = dice.choice([1, -1])
    for _ in range(dice.randint(2, 4)):
        kind = dice.choice(["cutoff", "cutoff", "taper", "hold", "timed"]) if reaches else "timed"
        volts = middle + direction * half
        level = f"{_kind(direction)}: {current * 1e6:.2f} uA"
        taper = current / 3
        settles = farads * ohms < seconds / 2
        if kind == "cutoff":
            text = f"{{{level}, until: {volts:.4f} V}}"
            step = Step(text, 2 * seconds, current, cutoff=volts)
        elif kind == "taper" and settles:
            text = f"{{{level}, hold_at: {volts:.4f} V, until: {taper * 1e6:.2f} uA}}"
            step = Step(text, 2.5 * seconds, current, hold=volts, taper=taper)
        elif kind == "hold":
            text = f"{{hold: {volts:.4f} V, for: {seconds / 2:.2f} s}}"
            step = Step(text, seconds / 2, min(0.95 * most, 1e-3), hold=volts)
        else:
            kind, step = "timed", Step(f"{{{level}, for: {timed:.3f} s}}", timed, current)
        scenario.steps.append(step._replace(direction=direction))
        direction *= -1
        if dice.random() < 0.6:
            scenario.steps.append(_rest(tick * dice.uniform(1, 40)))
    strong = min(0.6 * most, max(current, 0.02 / (SHUNT + ohms)))
    if lasting:
        long = max(tick * (1800 if lasting in ("frozen-dac", "dead-relay") else 20), 20 * sensor)
        last = f"{{{_kind(direction)}: {strong * 1e6:.2f} uA, for: {long:.2f} s}}"
        last = f"rest: {long:.2f} s" if sensor else last
        scenario.steps += [_rest(10 * tick), Step(last, long, strong), _rest(10 * tick)]
    scenario.zero_drift = min(current / 10, 9e-6) if reaches else 9e-6


def _cell(scenario, dice, farads, double_layer, half):
    """Gives the voltage at which the cell starts, where its capacitance is `farads`."""
    name = dice.choice(["other", "other", "nmc", "lfp"]) if half < 0.1 else "other"
    if name == "other":
        low = dice.uniform(0.3, 2.0)
        scenario.limits, soc = (round(low, 3), round(low + 2.3, 3)), 0.5
        middle, slope = sum(scenario.limits) / 2, 0.98 * 2.3
    else:
        soc = dice.choice([0.02, 0.03, 0.985]) if half else dice.uniform(0.1, 0.9)
        soc = dice.uniform(0.3, 0.7) if name == "nmc" else soc
        curve, scenario.limits = CURVES[name], (2.0, 4.45)
        middle = curve(soc)
        slope = (curve(soc + 1e-4) - middle) / 1e-4
        if name == "lfp" and half > 0.05:
            return _cell(scenario, dice, farads, double_layer, half)
        slope = max(slope, 2.0)  # On a plateau the cell must still hold what the steps move.
    scenario.heading = (
        f"cell: {{chemistry: {name}, capacity: {farads * slope:.5g} As, "
        f"resistance: {scenario.resistance:.5g} ohm, soc: {soc * 100:.2f} %{double_layer}}}\n"
    )
    return middle


def _rest(seconds):
    return Step(f"rest: {seconds:.2f} s", seconds)


def _stand(scenario, dice):
    cells = scenario.cells = dice.choice([1, 1, 4, 12])
    usual = dice.choice([2.5, 5, 10])
    strong = 10 * usual
    scenario.calibrated, scenario.noise = False, 0.04
    scenario.bench = (
        f"stand:\n  cells: {cells}\n  paths:\n"
        f"    - {{relay: 1, current: -{strong} A, closes_in: 26 ms}}\n"
        f"    - {{relay: 2, current: -{usual} A, opens_in: 20 ms}}\n"
        f"    - {{relay: 4, current: {usual} A, voltage: {3.9 * cells:.2f} V, opens_in: 20 ms}}\n"
        + "  decoder: {bits: [16, 20, 21], strobe: 26}\n"
        * (dice.random() < 0.3)
    )
    ohms = scenario.resistance = _between(dice, 0.05, 0.2) / strong
    low, high = scenario.limits = 2.8 * cells, 4.2 * cells
    scenario.current_limit = strong + usual
    seconds = dice.uniform(150, 250)
    scenario.heading = (
        f"cell: {{chemistry: nmc, capacity: {seconds * usual:.0f} As, "
        f"resistance: {ohms:.5g} ohm}}\n"
        f"limits: {{voltage: [{low:.2f} V, {high:.2f} V]}}\nrecord: {{every: 0.5 s}}\n"
    )
    for direction, volts in ((-1, 3.67 * cells), (1, 3.76 * cells)):
        text = f"{{{_kind(direction)}: {usual} A, until: {volts:.3f} V}}"
        scenario.steps.append(Step(text, seconds / 6, usual, cutoff=volts, direction=direction))
        if dice.random() < 0.5:
            scenario.steps.append(_rest(dice.uniform(0.5, 4)))
        if dice.random() < 0.5:
            pulse = dice.choice([0.5, 1, 2])
            scenario.steps.append(Step(f"{{discharge: {strong} A, for: {pulse} s}}", pulse, strong))
    scenario.steps += [_rest(3), Step(f"{{discharge: {usual} A, for: 4 s}}", 4, usual), _rest(3)]


def _operator(scenario, dice, may_stop):
    tick = max(scenario.period, 0.05)
    if dice.random() < 0.3:
        count, begins = dice.randint(1, len(scenario.steps)), dice.uniform(0, 10 * tick)
        scenario.actions.append(Cue("step", count, begins, "pause"))
        scenario.actions.append(Cue("pause", 1, dice.uniform(0.01, 30 * tick), "continue"))
    elif dice.random() < 0.2 and may_stop:
        count = dice.randint(1, len(scenario.steps))
        scenario.actions.append(Cue("step", count, dice.uniform(0, 5 * tick), "stop"))
    elif dice.random() < 0.25:
        count = _insert_endless(scenario, dice, 1)
        scenario.actions.append(Cue("step", count, dice.uniform(0, 10 * tick), "skip"))


def _insert_endless(scenario, dice, many):
    """Only the operator ends these, so that they end alike with a stall and without.

    Gives the number of the first.
    """
    place = dice.randint(0, max(len(scenario.steps) - 3, 0))
    for _ in range(many):
        if scenario.stand or dice.random() < 0.5:
            step = _rest(3600)
        else:
            step = Step("{charge: 1 uA, for: 1 h}", 0, 1e-6, direction=1)
        scenario.steps.insert(place, step._replace(seconds=5 * max(scenario.period, 0.05)))
    return place + 1


def _steer(scenario, dice, lasting):
    if dice.random() < 0.15:
        _jump(scenario, dice)
    elif dice.random() < 0.3:
        _amendment(scenario, dice, lasting)


def _jump(scenario, dice):
    """Over a step that would never end, by a skip or by an amendment that says where to."""
    count, how = _insert_endless(scenario, dice, 2), dice.choice(["skip", "skip", "amend"])
    delay = dice.uniform(0, 10 * max(scenario.period, 0.05))
    scenario.actions.append(Cue("step", count, delay, f"{how} {count + 2}"))


def _amendment(scenario, dice, lasting):
    """A step begins weaker or endless, and becomes what it should be. More steps may come too."""
    place = dice.randrange(max(len(scenario.steps) - 3 * bool(lasting), 1))
    step, texts = scenario.steps[place], [each.text for each in scenario.steps]
    first = re.sub(r"(for|rest): [\d.]+ s", r"\1: 1 h", step.text)
    if scenario.stand and first == step.text:
        first = first.replace("}", ", for: 1 h}")
    elif step.current and not scenario.stand:
        first = re.sub(r"charge: [\d.]+", f"charge: {max(step.current * 0.7e6, 1):.2f}", first)
    scenario.first_steps = [*texts[:place], first, *texts[place + 1 :]]
    if not lasting and dice.random() < 0.5:
        del scenario.first_steps[place + 1 :]
        named = [f"{{{each.strip('{}')}, name: present}}" for each in (first, step.text)]
        scenario.first_steps[place], scenario.steps[place] = named[0], step._replace(text=named[1])
    delay = dice.uniform(0, 7 * scenario.period)
    scenario.actions.append(Cue("step", place + 1, delay, "amend"))


def _disturbances(scenario, dice):
    """`zero_drift` comes in as the most that the plan can bear."""
    span, period, bearable = START_UP + scenario.seconds, scenario.period, scenario.zero_drift
    scenario.zero_drift = 0.0
    glitches, others = list(GLITCHES), ["hum", "brief-stall"]
    if not scenario.stand:
        glitches.append("plausible-frame")
        others += ["zero", "zero", "drive", "drive", "loop-hum", "bouncing-relay"]

    # Wrong ticks come singly: one at any time, or some that are aimed at the moments of change.
    aimed = dice.sample(range(1, len(scenario.steps) + 1), dice.randint(0, 2))
    for count in sorted(aimed) if len(aimed) < 2 or abs(aimed[0] - aimed[1]) > 1 else aimed[:1]:
        cue = Cue("step", count, dice.uniform(0, 7 * period), _glitch(scenario, dice, glitches))
        scenario.cued_faults.append(cue)
    if not aimed:
        scenario.faults.append(f"{_glitch(scenario, dice, glitches)}@{dice.uniform(0, span):.3f}s")

    if scenario.stand:
        _hall_drift(scenario, random.Random(f"hall {scenario.seed}"), span)
    for name in dice.sample(others, dice.randint(0, min(3, len(others)))):
        at, sign = f"@{dice.uniform(0, span):.3f}s", dice.choice([1, -1])
        over = f"{_between(dice, 1e-3, 1) * span + 1:.1f}s"
        shape = dice.choice(["drift", "drift", "swing"])
        over = f"{max(span, 600 * period):.0f}s" if shape == "swing" else over
        if name == "zero":
            size = bearable * dice.uniform(0.1, 1) / 2
            scenario.zero_drift += size * (1 + (shape == "swing"))
            fault = f"zero-{shape}={sign * size * 1e6:.3f}uA/{over}"
        elif name == "drive":
            size = dice.uniform(0.5e-3, 4e-3)
            scenario.drive_drift += size * (1 + (shape == "swing"))
            fault = f"drive-{shape}={sign * size * 1e3:.2f}mV/{over}"
        elif name == "brief-stall":
            scenario.stall = round(dice.uniform(0.1, 1.9), 2)
            fault = f"brief-stall={scenario.stall}s"
            if dice.random() < 0.5:
                count = dice.randint(1, len(scenario.steps))
                scenario.cued_faults.append(Cue("step", count, dice.uniform(0, 7 * period), fault))
                continue
        elif name == "bouncing-relay":
            fault, at = f"bouncing-relay={dice.uniform(5, 170):.0f}ms", ""
        else:
            size, mains = dice.uniform(0.5e-3, 6e-3), dice.choice([50, 60])
            scenario.hum += size
            scenario.hum_onsets.append(float(at[1:-1]))
            fault = f"{name}={size * 1e3:.2f}mV/{mains + dice.uniform(-0.1, 0.1):.3f}Hz"
        scenario.faults.append(fault + at)


def _hall_drift(scenario, dice, span):
    """Mostly by more than would pass for no current, and never by more than a start accepts."""
    if dice.random() < 0.6:
        scenario.zero_drift = size = dice.uniform(0.05, 0.22)
        over, at = _between(dice, 1e-3, 1) * span + 1, dice.uniform(0, span)
        scenario.faults.append(
            f"zero-drift={dice.choice([1, -1]) * size:.3f}A/{over:.1f}s@{at:.3f}s"
        )


def _glitch(scenario, dice, names):
    name = dice.choice(names)
    if name != "plausible-frame":
        return f"{name}={0.8 * min(scenario.period, 0.5 if scenario.stand else 0.05) * 1e3:g}ms"
    # Far enough from the truth that it is not the cell's own doing.
    least = SHUNT * (0.5 * max(step.current for step in scenario.steps) + 20 * scenario.noise)
    return f"{name}={dice.choice([1, -1]) * (least + _between(dice, 3e-3, 0.3)) * 1e3:.1f}mV/15ms"
