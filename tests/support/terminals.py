"""An emulated serial instrument on a real pseudo-terminal."""

import os
import pty
import select
import threading
import time
import tty
from contextlib import contextmanager, suppress


@contextmanager
def plugged_in(peer, link):
    """While this lasts, `link` is a serial port with `peer` at its far end."""
    ours, theirs = pty.openpty()
    tty.setraw(theirs)
    link.symlink_to(os.ttyname(theirs))
    done = threading.Event()

    def serve():
        while not done.is_set():
            if select.select([ours], [], [], 0.005)[0]:
                peer.receive(os.read(ours, 4096), time.monotonic())
            data = peer.transmit(time.monotonic())
            for start in range(0, len(data), 7):  # Replies arrive in pieces.
                with suppress(BlockingIOError):
                    os.write(ours, data[start : start + 7])

    os.set_blocking(ours, False)
    thread = threading.Thread(target=serve)
    thread.start()
    try:
        yield
    finally:
        done.set()
        thread.join()
        link.unlink()
        os.close(ours)
        os.close(theirs)
