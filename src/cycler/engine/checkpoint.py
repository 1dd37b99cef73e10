"""What a run saves so that it can be carried on: the "run" part of its checkpoint, format 1.

A field that an earlier release did not write needs a default, here and in the classes within.
"""

from typing import Any

from pydantic import BaseModel, Field

from ..core.sample import Sample
from .counters import Counters, Totals
from .cycles import CycleRule
from .interpreter import Frame
from .landmarks import Landmarks
from .step import StepState


class Progress(BaseModel):
    """How far a `Procedure` has got. The fields are its own."""

    time: float
    worked: float
    cycle: int
    step_count: int
    cycle_start: Totals
    capacity: float
    after_skip: bool = False
    landmarks: Landmarks = Field(default_factory=Landmarks)
    last_loop_end: str = ""
    version: int = 1
    highest_id: int = 0
    counters: Counters
    rule: CycleRule
    frames: list[Frame]
    step: StepState | None


class Checkpoint(BaseModel):
    procedure: Progress
    sample: Sample
    paused: bool = False
    memory: dict[str, Any] = {}
    """Of the slow sources."""
    rows: int
    """How many samples have been logged."""
    resistance: float | None = None
    """Measured at the start of the present step."""
    step_rows: dict[int, str] = {}
    """The last rows of steps.csv by their step count, in case that file loses them."""
