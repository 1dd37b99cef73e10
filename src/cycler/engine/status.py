"""A run at one moment, for whoever is watching."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Status:
    state: str
    """starting, running, or how the run ended."""
    test_time: float = 0.0
    cycle: int = 0
    step_count: int = 0
    step_id: int | None = None
    step: str = ""
    step_time: float = 0.0
    voltage: float | None = None
    current: float | None = None
    step_charge: float = 0.0
    """Net, in coulombs."""
    temperature: float | None = None
    out_of_reach: bool = False
    remaining: float | None = None
