"""The one rule by which cycles are numbered."""

from dataclasses import dataclass

from ..plan import Kind


@dataclass
class CycleRule:
    starts: str
    """The plan's `cycle_starts`: charge, discharge or marker."""
    armed: bool = True
    """Whether the next step of the starting kind begins a cycle."""
    marked: bool = False

    def begins_cycle(self, kind: Kind) -> bool:
        """Call this once for each step, as it begins."""
        begins = self.marked
        if self.marked:
            self.marked = self.armed = False
        if kind.value == self.starts:
            begins, self.armed = begins or self.armed, False
        elif kind in (Kind.CHARGE, Kind.DISCHARGE):
            self.armed = True
        return begins
