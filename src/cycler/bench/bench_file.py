"""Finding and reading a bench file."""

from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

from ..core.bench_path import bench_path
from ..core.errors import InputError
from ..files.schema import read_section
from ..files.textfile import read_text
from ..files.yamlfile import MAX_BYTES, Document
from .blocks import Pins
from .description import Bench
from .ignored_keys import warn_of_ignored_keys
from .stand_block import StandBlock
from .wiring import RelayWiring


@dataclass(frozen=True)
class BenchFile:
    path: Path | None
    """None for the bench that the twin has when there is no file."""
    bench: Bench
    owned: bool = False
    """This process has locked it already."""

    def changed(self, **keys: object) -> "BenchFile":
        return replace(self, bench=self.bench.model_copy(update=keys))


TWIN_BENCH = BenchFile(
    None,
    Bench.model_validate(
        {
            "name": "twin",
            "board": "rev-b",
            "temperature": {"type": "ds18b20"},
            "camera": {"device": "twin", "resolution": "1600x1200"},
        }
    ),
)


def find_bench(given: Path | None, *, needs_rig: bool = True) -> BenchFile:
    """A file that is named but missing is an error, never a reason to use the twin."""
    path = bench_path(given)
    found = load_bench(path) if path else TWIN_BENCH
    if needs_rig and not found.bench.has_rig:
        raise InputError(
            f'{path} has only monitors. Add a "board" or a "stand", or use "cycler sensors log".'
        )
    return found


def find_relay_pins(path: Path | None) -> tuple[RelayWiring, InputError | None]:
    """As well as they can be told from a file that has errors, since relays must open anyway."""
    try:
        return (load_bench(path) if path else TWIN_BENCH).bench.wiring, None
    except InputError as problem:
        assert path is not None
        pins = None
        with suppress(InputError):
            document = Document(read_text(path, MAX_BYTES))
            node = document.root.child("stand")
            if node and (stand := read_section(document, node, StandBlock)):
                return stand.wiring, problem
            pins = read_section(document, document.root.child("pins"), Pins)
        return RelayWiring((pins or Pins()).relays), problem


def with_secrets(stored: BenchFile) -> BenchFile:
    """Add "notify" and "web" from the bench file, because a run folder holds no secrets.

    If that file cannot be read, the bench gets a warning instead, so that the run still resumes.
    """
    if stored.path is None:
        return stored
    try:
        now = load_bench(stored.path).bench
    except InputError:  # Its message is left out: it may quote a secret, and warnings are stored.
        warning = (
            f'{stored.path} is missing or has errors, so any "notify" and "web" in it are ignored. '
            "Unless the service resumed this run, it sends no notifications. To get them, correct "
            "that file, and stop and resume the run."
        )
        return replace(stored, bench=stored.bench.with_warnings([warning]))
    return stored.changed(notify=now.notify, web=now.web)


def load_bench(path: Path) -> BenchFile:
    document = Document(read_text(path, MAX_BYTES))
    bench = read_section(document, document.root, Bench)
    document.raise_problems()
    assert bench
    bench = bench.with_warnings(warn_of_ignored_keys(document, bench))
    if bench.camera and (video := path.parent / bench.camera.device).is_file():
        camera = bench.camera.model_copy(update={"device": str(video.resolve())})
        bench = bench.model_copy(update={"camera": camera})
    return BenchFile(path, bench if bench.name else bench.model_copy(update={"name": path.stem}))
