"""The camera driver against the behaviour of OpenCV's V4L2 backend (cap_v4l.cpp)."""

import cv2
import pytest

from battery_cycler.drivers import CameraSettings, UsbCamera

YUYV, MJPEG = (cv2.VideoWriter_fourcc(*code) for code in ("YUYV", "MJPG"))
WIDTH, HEIGHT = cv2.CAP_PROP_FRAME_WIDTH, cv2.CAP_PROP_FRAME_HEIGHT
BOTH_FORMATS = {YUYV: [(640, 480), (800, 600)], MJPEG: [(640, 480), (1600, 1200)]}
CONTROLS = {
    "manual exposure": (cv2.CAP_PROP_AUTO_EXPOSURE, 3),
    "manual white balance": (cv2.CAP_PROP_AUTO_WB, 1),
    "backlight compensation": (cv2.CAP_PROP_BACKLIGHT, 1),
    "exposure": (cv2.CAP_PROP_EXPOSURE, 156),
    "gain": (cv2.CAP_PROP_GAIN, 8),
    "white_balance": (cv2.CAP_PROP_WB_TEMPERATURE, 4600),
}


class V4l2Capture:
    """Takes the nearest size of its format, and falls back to its first format for unknown ones."""

    def __init__(self, sizes=BOTH_FORMATS, without=None):
        self.sizes, self.format = sizes, next(iter(sizes))
        self.requested = {WIDTH: 640, HEIGHT: 480}
        self.controls = dict(pair for name, pair in CONTROLS.items() if name != without)

    @property
    def size(self):
        return min(self.sizes[self.format], key=lambda size: abs(size[0] - self.requested[WIDTH]))

    def isOpened(self):
        return True

    def set(self, key, value):
        if key == cv2.CAP_PROP_FOURCC:
            self.format = value if value in self.sizes else next(iter(self.sizes))
        elif key in self.requested:
            self.requested[key] = value
        elif key in self.controls:
            self.controls[key] = value
        else:
            return False
        return True

    def get(self, key):
        picture = {WIDTH: self.size[0], HEIGHT: self.size[1], cv2.CAP_PROP_FOURCC: self.format}
        return float((picture | self.controls).get(key, -1))


def open_camera(capture, resolution=None, locked=None):
    settings = CameraSettings("/dev/video0", resolution, {} if locked is None else locked)
    return UsbCamera(lambda device: capture, settings)


@pytest.mark.parametrize("name", CONTROLS)
def test_a_control_that_does_not_exist_is_not_reported_as_refused(name):
    locked = {}
    camera = open_camera(V4l2Capture(without=name), locked=locked)
    assert (camera.refused, camera.missing) == ([], [name])
    found = {"exposure": 156, "gain": 8, "white_balance": 4600}
    assert locked == {key: value for key, value in found.items() if key != name}


def test_a_missing_control_that_the_bench_sets_is_refused():
    assert open_camera(V4l2Capture(without="gain"), locked={"gain": 0}).refused == ["gain"]


def test_a_missing_control_in_the_checkpoint_of_an_earlier_release_is_not_refused():
    camera = open_camera(V4l2Capture(without="gain"), locked={"gain": -1.0})
    assert (camera.refused, camera.missing) == ([], ["gain"])


@pytest.mark.parametrize(
    ("sizes", "resolution", "size", "is_compressed", "refused"),
    [
        (BOTH_FORMATS, (1600, 1200), (1600, 1200), True, []),
        (BOTH_FORMATS, (640, 480), (640, 480), False, []),
        (BOTH_FORMATS, None, (800, 600), False, []),
        (BOTH_FORMATS, (1920, 1080), (800, 600), False, ["resolution"]),
        ({YUYV: [(640, 480)]}, (1600, 1200), (640, 480), False, ["resolution"]),
        ({MJPEG: [(1600, 1200)]}, None, (1600, 1200), True, []),
    ],
)
def test_mjpeg_is_used_only_where_no_other_format_gives_the_size(
    sizes, resolution, size, is_compressed, refused
):
    capture = V4l2Capture(sizes)
    camera = open_camera(capture, resolution)
    assert (capture.size, camera.is_compressed, camera.refused) == (size, is_compressed, refused)
