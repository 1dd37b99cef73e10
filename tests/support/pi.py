"""A Raspberry Pi with a measuring board, emulated below gpiozero and lgpio."""

import json
import os
import subprocess
import sys
from pathlib import Path

from tests.support.harness import cycler

HERE = Path(__file__).parent
COMMAND = [sys.executable, str(HERE / "on_emulated_pi.py")]
RELAYS = (16, 20, 21)
CHIPS = {
    "Pi 3": "0=pinctrl-bcm2835,1=raspberrypi-exp-gpio",
    "Pi 4": "0=pinctrl-bcm2711,1=raspberrypi-exp-gpio",
    "Pi 5, early kernel": "0=gpio-brcmstb@107d508500,1=gpio-brcmstb@107d508520,4=pinctrl-rp1",
    "Pi 5": "0=pinctrl-rp1,10=gpio-brcmstb@107d508500",
    "Pi 5, new kernel": "11=gpio-brcmstb@107d508500,12=denied,15=pinctrl-rp1",
}


def build_gpiochip(folder):
    library = folder / "gpiochip.so"
    flags = ["-shared", "-fPIC", "-Wall", "-Werror", "-U_FORTIFY_SOURCE"]
    subprocess.run(["cc", *flags, "-o", library, HERE / "gpiochip.c"], check=True)
    return library


class Pi:
    def __init__(self, library, folder, home):
        """`home` is the user's working folder."""
        self.folder, self.home = folder, home
        self.env = {
            "LD_PRELOAD": str(library),
            "GPIO_FOLDER": str(folder),
            "GPIO_CHIPS": CHIPS["Pi 4"],
        }

    def cycler(self, *arguments, cwd=None, **env):
        return cycler(*arguments, cwd=cwd or self.home, command=COMMAND, env=self.env | env)

    def start(self, *arguments, **env):
        pipes = dict.fromkeys(("stdin", "stdout"), subprocess.PIPE)
        options = {"cwd": self.home, "env": os.environ | self.env | env, "text": True}
        return subprocess.Popen([*COMMAND, *arguments], **pipes, **options)

    @property
    def board(self):
        return json.loads((self.folder / "board.json").read_text())

    @property
    def log(self):
        """The chip, the line, what became of it, and its pull."""
        rows = map(str.split, (self.folder / "log").read_text().splitlines())
        return [(int(chip), int(line), what, pull) for chip, line, what, pull in rows]

    def history(self, line):
        return [(what, pull) for _, number, what, pull in self.log if number == line]

    @property
    def relays_are_let_go(self):
        last = [("input", "down"), ("released", "down")]
        return all(self.history(line)[-2:] == last for line in RELAYS)
