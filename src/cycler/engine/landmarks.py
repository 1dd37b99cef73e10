"""What a plan's later steps refer back to: `ocv`, `soc` and `NAME.retention`."""

from dataclasses import dataclass, field


@dataclass
class Landmarks:
    ocv: float | None = None
    """The voltage at the end of the last rest."""
    soc: tuple[float, float] | None = None
    """The state of charge that was set, and the net charge then."""
    delivered: dict[str, tuple[float, float]] = field(default_factory=dict)
    """By the signal of a named step or loop: its first complete charge, and its latest."""

    def note_delivery(self, signal: str, charge: float) -> None:
        if charge > 0:
            self.delivered[signal] = self.delivered.get(signal, (charge,))[0], charge

    def forget_the_cell(self) -> None:
        self.ocv = self.soc = None
        self.delivered.clear()
