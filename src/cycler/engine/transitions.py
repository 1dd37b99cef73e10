"""Tells the log, the operator and the slow sources when the plan goes from step to step."""

from ..core.sample import Sample
from ..plan import Kind, Marker, Step
from .parts import Parts
from .procedure import Listener, Procedure


class Transitions(Listener):
    def __init__(self, parts: Parts) -> None:
        self._parts = parts
        self.step_id = 0
        """Of the present step, or of the last once the plan is over."""

    def follow(self, procedure: Procedure) -> None:
        self._procedure = procedure
        self._parts.journal.follow(procedure, self._parts.rig)

    def step_began(self, sample: Sample) -> None:
        parts, procedure = self._parts, self._procedure
        assert procedure.active
        step = procedure.active.step
        parts.reach.begin_step()
        parts.journal.step_began(sample)
        parts.report("step", f"cycle {procedure.cycle}: {step}")
        self.enter(step)

    def enter(self, step: Step) -> None:
        """At its beginning, and again when a resumed run carries it on."""
        parts, self.step_id = self._parts, step.id
        if step.change_cell:  # It is announced once the poles are open.
            return
        parts.sources.cue(step)
        if step.kind is Kind.PAUSE:
            parts.commands.in_pause_step = True
            parts.report("pause", f'{step.name or "The plan waits"}. "cycler continue" goes on.')

    def passed(self, marker: Marker) -> None:
        self._parts.sources.cue(marker)

    def report(self, kind: str, detail: str) -> None:
        self._parts.report(kind, detail)

    def step_ended(self, sample: Sample, reason: str) -> None:
        parts = self._parts
        parts.commands.end_step, parts.commands.in_pause_step = None, False
        parts.reach.end_step(sample)
        parts.journal.step_ended(sample, reason)
