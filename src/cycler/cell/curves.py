"""Open-circuit curves: smooth approximations of each chemistry's shape, fitted to no real cell."""

import math


def _end(distance: float, width: float) -> float:
    """A steep end of a curve: 1 at the end, fading inside it and a straight line beyond."""
    return math.exp(-distance / width) if distance > 0 else 1 - distance / width


def lfp(soc: float) -> float:
    """Against lithium."""
    return 3.395 + 0.05 * soc - 0.9 * _end(soc, 0.02) + 0.5 * _end(1 - soc, 0.015)


def nmc(soc: float) -> float:
    inside = min(max(soc, 0.0), 1.0)
    return 3.5 + 0.4 * soc + 0.25 * inside**3 - 0.6 * _end(soc, 0.04) + 0.1 * _end(1 - soc, 0.03)


def graphite(soc: float) -> float:
    """Against lithium. Charging raises the voltage, which here means taking lithium out."""
    stage = 0.04 * (1 + math.tanh((soc - 0.75) / 0.06))
    return 0.105 + 0.06 * soc + stage - 0.08 * _end(soc, 0.03) + _end(1 - soc, 0.03)


def lead_acid(soc: float) -> float:
    """Its rise toward 2.4 V is really a polarisation, which here stays on after the charge."""
    return 1.98 + 0.125 * soc - 0.3 * _end(soc, 0.02) + 0.35 * _end(1 - soc, 0.002)


def straight(low: float, high: float, soc: float) -> float:
    return low + (high - low) * soc


CURVES = {"lfp": lfp, "nmc": nmc, "graphite": graphite, "lead-acid": lead_acid}
