"""Commands whose output cannot be written say so, and leave the folder as it was."""

import errno
import os
import resource
import signal
import sys
from contextlib import contextmanager

import cv2
import numpy
import pytest

from battery_cycler import launch
from battery_cycler.cli import app
from battery_cycler.cli.terminal.output import say_result, writing
from battery_cycler.core.errors import CyclerError, Fault, InputError
from battery_cycler.files.drafts import drafting
from tests.support.harness import cycler, plan_text, simulate, write

PLAN = plan_text(
    "- Charge at 100 uA for 20 s",
    more="record: {every: 0.1 s}\ncamera: {every: 1 s, average: 1, regions: {a: [0, 0, 9, 9]}}",
)
BENCH = "board: rev-b\ncamera: {device: twin, resolution: 64x48}"
OLD_PLAN = "spannung 3\nstrom 9\nsleeping 5\nled_R 0\nled_G 0\nled_B 0\nend\n"


@pytest.fixture(scope="module")
def sources(tmp_path_factory):
    import matplotlib.font_manager  # noqa: F401  It writes its cache when it is first imported.

    folder = tmp_path_factory.mktemp("sources")
    simulate(folder, PLAN, BENCH)
    write(folder / "steuerfile", OLD_PLAN)
    write(folder / "trace.csv", "Time / s,Current / A\n0,-1\n1,-2\n2,-1\n3,-3\n4,0\n")
    for name, value in (("I", 1e-5), ("V", 3.3)):
        rows = "".join(f"{1460000000 + n}.000\t{value:E}\n" for n in range(100))
        write(folder / f"a_log{name}.txt", f"# Timestamp\tValue\n{rows}")
    return folder


@pytest.fixture
def type_in(sources, capsys):
    def run(line):
        app([word.replace("@", f"{sources}/") for word in line.split()], standalone_mode=False)
        return capsys.readouterr().out

    return run


@contextmanager
def files_limited_to(size):
    """Imitate a full disk. Python ignores SIGXFSZ, so a write past the limit raises OSError."""
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, before[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)


def contents(folder):
    return {path: path.is_file() and path.read_bytes() for path in folder.rglob("*")}


@pytest.mark.parametrize(
    ("line", "limit", "good_files"),
    [
        ("video @run --out a.mp4", 4000, ["a.mp4"]),
        ("export @run --format xlsx --out a.xlsx", 100, ["a.xlsx"]),
        ("export @run --format xlsx --out new/a.xlsx", 50_000, []),
        ("export @run --format parquet --out a.parquet", 100, ["a.parquet"]),
        ("export @run --format batcycle --out .", 100, ["run_logV.txt", "run_logI.txt"]),
        ("report @run --out a.html", 100, ["a.html"]),
        *(
            (f"plot @run --chart time --out a.{ending}", 100, [f"a.{ending}"])
            for ending in ("csv", "pdf", "png", "svg")
        ),
        ("optics @run --out a.csv", 100, ["a.csv"]),
        ("snapshot --bench @bench.yaml --sim --out a.png", 1000, ["a.png"]),
        ("profile @trace.csv --capacity 2Ah --out a.csv --plot a.html", 999, ["a.csv", "a.html"]),
        ("import @steuerfile --out a.yaml", 100, []),
        ("import @a_logI.txt @a_logV.txt --out runs/a", 100, []),
        ("import @a_logI.txt @a_logV.txt --out .", 2000, ["notes.txt"]),
        ("check @plan.yaml --bench @bench.yaml --out forecast", 1000, []),
        ("init new", 100, []),
    ],
)
def test_a_full_disk_is_an_error_that_changes_no_file(type_in, tmp_path, line, limit, good_files):
    for name in good_files:
        write(tmp_path / name, "good")
    before = contents(tmp_path)
    with files_limited_to(limit), pytest.raises(CyclerError, match="cannot be written") as failure:
        type_in(line)
    assert failure.value.exit_code == (2 if line.startswith("init") else 4)
    assert "draft" not in str(failure.value)
    assert contents(tmp_path) == before


def test_a_workbook_that_cannot_be_written_prints_one_line(sources, tmp_path):
    with files_limited_to(2000):
        done = cycler(
            "export", sources / "run", "--format", "xlsx", "--out", "a.xlsx", cwd=tmp_path
        )
    assert (done.returncode, done.stdout) == (4, "")
    (message,) = done.stderr.splitlines()
    assert message.startswith("a.xlsx cannot be written (File too large)")


def test_a_write_error_that_shows_only_on_flushing_keeps_the_old_file(tmp_path, monkeypatch):
    def fail(descriptor):
        raise OSError(errno.EDQUOT, "")

    monkeypatch.setattr(os, "fsync", fail)
    good = write(tmp_path / "a.txt", "good")
    with pytest.raises(Fault, match="quota"), writing(good) as draft:
        draft.write_text("new")
    assert contents(tmp_path) == {good: b"good"}


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGHUP])
def test_a_signal_removes_the_draft(tmp_path, number):
    before = signal.signal(number, signal.SIG_DFL)
    try:
        with pytest.raises(SystemExit) as leaving, writing(tmp_path / "a.txt") as draft:
            draft.write_text("half")
            signal.getsignal(number)(number, None)
    finally:
        assert signal.signal(number, before) == signal.SIG_DFL
    assert (leaving.value.code, contents(tmp_path)) == (128 + number, {})


def test_a_special_file_is_not_replaced(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    with pytest.raises(InputError, match="a device"), writing(tmp_path / "pipe"):
        pass


@pytest.mark.parametrize("name", ["file/a.txt", "x" * 300])
def test_an_impossible_name_is_an_error_before_the_work_begins(tmp_path, name):
    write(tmp_path / "file", "")
    with pytest.raises(Fault, match="cannot be written"), writing(tmp_path / name):
        pytest.fail("The work began.")


def test_a_new_folder_joins_an_existing_one_but_replaces_none_of_its_files(tmp_path):
    def add(files):
        with drafting([tmp_path]) as (draft,):
            for name, text in files.items():
                write(draft / name, text)

    write(tmp_path / "images/1.png", "one")
    add({"images/1.png": "one", "images/2.png": "two"})
    before = contents(tmp_path)
    assert before[tmp_path / "images/2.png"] == b"two"
    with pytest.raises(InputError, match=r"1\.png is already there"):
        add({"a.csv": "new", "images/1.png": "another"})
    assert contents(tmp_path) == before


def test_a_profile_and_its_plot_cannot_share_a_file(type_in):
    with pytest.raises(InputError, match="both name"):
        type_in("profile @trace.csv --capacity 2Ah --out a.csv --plot a.csv")


@pytest.mark.parametrize("line", ["summary @run --csv", "check @run/plan.yaml --json"])
def test_a_result_that_is_redirected_to_a_full_disk_is_an_error(
    type_in, tmp_path, monkeypatch, line
):
    with (tmp_path / "a.csv").open("w") as file, monkeypatch.context() as patch:
        patch.setattr(sys, "stdout", file)
        with files_limited_to(10), pytest.raises(Fault, match="standard output"):
            type_in(line)


def test_a_result_that_nobody_reads_any_more_is_no_error(monkeypatch):
    reader, writer = os.pipe()
    os.close(reader)
    with os.fdopen(writer, "w") as pipe, monkeypatch.context() as patch:
        patch.setattr(sys, "stdout", pipe)
        say_result("1,2,3")


@pytest.mark.parametrize(
    ("script", "words"),
    [
        ("cat > /dev/null; echo No space left on device >&2; exit 1", "No space left on device"),
        ("exit 0", "ffmpeg failed"),
        (None, "apt install ffmpeg"),
    ],
)
def test_a_failure_of_ffmpeg_is_an_error_with_its_cause(
    type_in, tmp_path, monkeypatch, script, words
):
    if script:
        write(tmp_path / "ffmpeg", f"#!/bin/sh\n{script}\n").chmod(0o755)
    monkeypatch.setenv("IMAGEIO_FFMPEG_EXE", str(tmp_path / "ffmpeg"))
    with pytest.raises(Fault, match=words):
        type_in("video @run --out a.mp4")
    assert not (tmp_path / "a.mp4").exists()


def test_no_video_is_made_if_every_picture_is_damaged(type_in, tmp_path):
    write(tmp_path / "1460000000.png", "damaged")
    with pytest.raises(InputError, match="missing or damaged"):
        type_in("video .")
    assert not (tmp_path / "video.mp4").exists()


@pytest.mark.parametrize(
    ("pictures", "seconds", "frames"), [(21, 1, 21), (11, 2, 11), (26, 1, 13), (30, 1.5, 30)]
)
def test_a_video_is_no_longer_than_asked(type_in, tmp_path, pictures, seconds, frames):
    for number in range(pictures):
        cv2.imwrite(f"{1460000000 + number}.png", numpy.zeros((8, 8, 3), numpy.uint8))
    type_in(f"video . --seconds {seconds}")
    video = cv2.VideoCapture(str(tmp_path / "video.mp4"))
    assert video.get(cv2.CAP_PROP_FRAME_COUNT) == frames
    assert seconds - 0.2 < frames / video.get(cv2.CAP_PROP_FPS) <= seconds


@pytest.mark.parametrize("seconds", ["0.5", "nan", "inf"])
def test_an_impossible_length_of_video_is_refused(type_in, seconds):
    with pytest.raises(InputError, match="--seconds"):
        type_in(f"video @run --seconds {seconds}")


@pytest.mark.parametrize(("name", "is_warned"), [("a.gif", True), ("a.MP4", False)])
def test_a_video_under_the_name_of_another_format_gets_a_warning(tmp_path, capsys, name, is_warned):
    cv2.imwrite("1460000000.png", numpy.zeros((8, 8, 3), numpy.uint8))
    app(["video", ".", "--out", name], standalone_mode=False)
    assert ("is an MP4 video" in capsys.readouterr().err) == is_warned
    assert (tmp_path / name).read_bytes()[4:8] == b"ftyp"


def test_a_signal_unwinds_the_writing_of_a_forecast(type_in, monkeypatch):
    def terminate(*_):
        signal.getsignal(signal.SIGTERM)(signal.SIGTERM, None)

    monkeypatch.setattr(launch, "rehearse", terminate)
    before = signal.signal(signal.SIGTERM, signal.SIG_DFL)
    try:
        with pytest.raises(SystemExit) as leaving:
            type_in("check @run/plan.yaml --out forecast")
    finally:
        signal.signal(signal.SIGTERM, before)
    assert leaving.value.code == 128 + signal.SIGTERM
