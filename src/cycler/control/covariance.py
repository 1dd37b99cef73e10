"""The two matrix steps of the loop's Kalman filter, written out because they run in every tick.

`pij` is row i and column j of the symmetric 4 × 4 matrix P. `loop` gives the equations.
"""

from typing import NamedTuple


class Covariance(NamedTuple):
    """The upper triangle, by rows: 0 is the current, 1 conductance, 2 decay and 3 creep."""

    p00: float = 0.0
    p01: float = 0.0
    p02: float = 0.0
    p03: float = 0.0
    p11: float = 0.0
    p12: float = 0.0
    p13: float = 0.0
    p22: float = 0.0
    p23: float = 0.0
    p33: float = 0.0


def predicted(
    p: Covariance, q1: float, q2: float, q3: float, f1: float, f2: float, f3: float
) -> Covariance:
    """F·(P + Q)·Fᵀ, where Q = diag(0, q1, q2, q3) and F is 1 with the first row (1, f1, f2, f3)."""
    p00, p01, p02, p03, p11, p12, p13, p22, p23, p33 = p
    p11, p22, p33 = p11 + q1, p22 + q2, p33 + q3
    p00 += f1 * p01 + f2 * p02 + f3 * p03
    p01 += f1 * p11 + f2 * p12 + f3 * p13
    p02 += f1 * p12 + f2 * p22 + f3 * p23
    p03 += f1 * p13 + f2 * p23 + f3 * p33
    p00 += f1 * p01 + f2 * p02 + f3 * p03
    return Covariance(p00, p01, p02, p03, p11, p12, p13, p22, p23, p33)


def corrected(p: Covariance, spread: float) -> tuple[tuple[float, ...], Covariance]:
    """The gain K = P·Hᵀ / spread, and P − K·H·P, where H = (1, 0, 0, 0)."""
    p00, p01, p02, p03, p11, p12, p13, p22, p23, p33 = p
    k0, k1, k2, k3 = p00 / spread, p01 / spread, p02 / spread, p03 / spread
    left = 1 - k0
    return (k0, k1, k2, k3), Covariance(
        p00 * left,
        p01 * left,
        p02 * left,
        p03 * left,
        abs(p11 - k1 * p01),  # Rounding must not make it negative, since its root is taken.
        p12 - k1 * p02,
        p13 - k1 * p03,
        p22 - k2 * p02,
        p23 - k2 * p03,
        p33 - k3 * p03,
    )
