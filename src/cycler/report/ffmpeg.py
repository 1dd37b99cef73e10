"""Encodes pictures as an H.264 video, which browsers play.

This starts ffmpeg itself, because `imageio_ffmpeg.write_frames` ignores ffmpeg's exit status.
"""

import signal
import subprocess
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

import imageio_ffmpeg

from ..core.errors import Fault
from ..optics import Picture

_CONSTANT_RATE_FACTOR = 20
"""The quality setting of x264, from 0 (lossless) to 51. A little better than its default of 23."""


def encode_h264(frames: Iterable[Picture], size: tuple[int, int], rate: int, out: Path) -> int:
    """Write 8-bit BGR frames of this width and height as an MP4 file, at `rate` frames a second.

    Return the number of frames. Raise Fault if ffmpeg is missing or fails.
    """
    arguments = [
        # Without -xerror, older versions exit with 0 when they cannot write the end of the file.
        *("-v", "error", "-xerror", "-y"),
        *("-f", "rawvideo", "-pix_fmt", "bgr24", "-s", "{}x{}".format(*size), "-r", str(rate)),
        *("-i", "-", "-c:v", "libx264", "-pix_fmt", "yuv420p", "-crf", str(_CONSTANT_RATE_FACTOR)),
        *("-movflags", "+faststart", "-f", "mp4", str(out.absolute())),
    ]
    count, took_every_frame = 0, False
    with _start_ffmpeg(arguments) as ffmpeg:
        assert ffmpeg.stdin is not None
        try:
            with suppress(BrokenPipeError):  # Its status and its messages give the cause.
                for frame in frames:
                    ffmpeg.stdin.write(frame.tobytes())
                    count += 1
                took_every_frame = True
            _, messages = ffmpeg.communicate()
        except BaseException:
            ffmpeg.kill()
            ffmpeg.communicate()
            raise
    if ffmpeg.returncode or not took_every_frame:
        cause = _cause(ffmpeg.returncode, messages)
        raise Fault(
            f"{out} cannot be written, because ffmpeg failed ({cause}). "
            "Check that its disk has room, or name another file with --out."
        )
    return count


def _start_ffmpeg(arguments: list[str]) -> "subprocess.Popen[bytes]":
    try:
        command = [imageio_ffmpeg.get_ffmpeg_exe(), *arguments]
        return subprocess.Popen(command, stdin=subprocess.PIPE, stderr=subprocess.PIPE)
    except (OSError, RuntimeError) as error:
        raise Fault(
            f'ffmpeg cannot be started ({error}). Install it with "sudo apt install ffmpeg".'
        ) from None


def _cause(status: int, messages: bytes) -> str:
    """Return the signal that ended ffmpeg, or else its first message, or else its exit status."""
    if status < 0:
        return signal.strsignal(-status) or f"signal {-status}"
    lines = messages.decode(errors="replace").strip().splitlines()
    return lines[0] if lines else f"exit status {status}"
