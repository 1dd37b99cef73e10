"""What only the course of a plan shows: steps that do nothing, and a rig that cannot follow."""

from ..core.units import volts
from ..plan import Plan, Step

_NOTHING = 1e-4
"""Of the capacity."""
_IN_A_ROW = 3


class Misgivings:
    def __init__(self, plan: Plan, capacity: float) -> None:
        self._plan = plan
        self._capacity = capacity
        self._idle: dict[int, int] = {}
        """By line: how often in a row the step has moved nothing."""
        self._worked: set[int] = set()
        self._found: dict[tuple[int, str], str] = {}

    def step_ended(self, step: Step, moved: float, reason: str) -> None:
        if step.rests:
            return
        if moved > _NOTHING * self._capacity or not reason.startswith(("voltage", "cell_", "soc")):
            self._idle[step.line] = 0
            self._worked.add(step.line)
            return
        self._idle[step.line] = count = self._idle.get(step.line, 0) + 1
        if count >= _IN_A_ROW - (step.line not in self._worked):
            self._found[step.line, "idle"] = (
                "on the cell model this step moves no charge, pass after pass: the cell is past "
                'its end as it starts. Check its "until", and that the cut-offs of charge and '
                "discharge are not swapped."
            )

    def at_the_floor(self, line: int) -> None:
        floor = volts(self._plan.envelope.source_voltage[0])
        self._found[line, "floor"] = (
            f"on the cell model the cell gets to the board's floor here. The board cannot take it "
            f"under {floor}, so the current dies away. End the step at a higher voltage, or "
            "lower its current."
        )

    def as_warnings(self) -> list[str]:
        path = self._plan.file.path
        return [f"{path}:{line}: {text}" for (line, _), text in sorted(self._found.items())]
