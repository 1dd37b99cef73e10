"""The service's queue on the disk, which survives restarts. Everything here blocks."""

import json
import shutil
from collections.abc import Callable, Mapping
from dataclasses import asdict, dataclass, field
from datetime import UTC, datetime
from pathlib import Path

from ..core.errors import Fault, InputError
from ..files.textfile import replace_file
from ..plan import Envelope, Plan, load_plan

FORMAT = 1
MOST_ENTRIES = 1000


@dataclass(frozen=True)
class Submission:
    name: str
    plan: str
    files: dict[str, str] = field(default_factory=dict)
    set: dict[str, str] = field(default_factory=dict)


@dataclass
class Entry:
    id: int
    name: str
    submitted: str
    files: list[str]
    """The names by which the plan refers to them. They are stored by their number."""
    set: dict[str, str] = field(default_factory=dict)


@dataclass
class Queue:
    folder: Path
    next_id: int = 1
    entries: list[Entry] = field(default_factory=list)
    active: str | None = None
    """The name of the run folder that is in progress, or was when the service ended."""
    active_entry: int | None = None
    """The entry that is being started. It leaves the queue once its run folder exists."""
    hold: str | None = None
    """Why nothing starts until an operator says so."""
    resumed_at: list[float] = field(default_factory=list)
    """Unix times of the recent starts of the service that resumed the active run."""

    @classmethod
    def open(cls, runs: Path) -> "Queue":
        folder = runs / ".queue"
        try:
            folder.mkdir(parents=True, exist_ok=True)
            stored = json.loads((folder / "queue.json").read_bytes())
            if (version := stored.pop("format")) != FORMAT:
                raise InputError(f"{folder} has format {version}. Upgrade cycler.")
            return cls(folder, **stored | {"entries": [Entry(**e) for e in stored["entries"]]})
        except FileNotFoundError:
            return cls(folder)
        except OSError as error:
            raise Fault(
                f"{folder} cannot be used ({error.strerror}). Name another --runs."
            ) from None
        except (ValueError, KeyError, TypeError):
            raise InputError(
                f"{folder} is damaged. Remove it, and submit the plans again."
            ) from None

    def as_json(self) -> bytes:
        stored = {key: value for key, value in asdict(self).items() if key != "folder"}
        if not self.resumed_at:  # Earlier releases refuse a queue with a key that they do not know.
            del stored["resumed_at"]
        return json.dumps({"format": FORMAT, **stored}, indent=2).encode()

    def write(self, content: bytes) -> None:
        try:
            replace_file(self.folder / "queue.json", content)
        except OSError as error:
            raise self._fault(error) from None

    def new_entry(self, name: str, submission: Submission) -> Entry:
        if len(self.entries) >= MOST_ENTRIES:
            raise InputError(f"The queue is at its limit of {MOST_ENTRIES} plans. Remove some.")
        self.next_id += 1
        now = datetime.now(UTC).isoformat(timespec="seconds")
        return Entry(self.next_id - 1, name, now, list(submission.files), submission.set)

    def store(self, entry: Entry, submission: Submission) -> None:
        try:
            write_out(submission, self.folder / str(entry.id))
        except OSError as error:
            raise self._fault(error) from None

    def discard(self, entry_id: int) -> None:
        shutil.rmtree(self.folder / str(entry_id), ignore_errors=True)

    def _fault(self, error: OSError) -> Fault:
        return Fault(
            f"The queue in {self.folder} cannot be written ({error.strerror}). Check its disk."
        )


def write_out(submission: Submission, place: Path) -> None:
    place.mkdir(exist_ok=True)
    replace_file(place / "plan.yaml", submission.plan.encode(errors="replace"))
    for number, text in enumerate(submission.files.values()):
        replace_file(place / f"{number}.csv", text.encode(errors="replace"))


def load_entry(
    place: Path,
    files: list[str],
    settings: Mapping[str, str],
    envelope: Envelope,
    *,
    accepted: bool = False,
) -> Plan:
    locate = submitted_files(place, files)
    return load_plan(place / "plan.yaml", envelope, locate, settings, accepted=accepted)


def submitted_files(place: Path, files: list[str]) -> Callable[[str], Path]:
    """A submitted plan can read no file but those that came with it."""

    def locate(name: str) -> Path:
        if name not in files:
            raise InputError(f'"{name}" was not submitted with the plan. Add it to its files.')
        return place / f"{files.index(name)}.csv"

    return locate
