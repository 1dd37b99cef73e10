"""Other makers' own files, which are only recognised: the batterydf package converts them."""

import re
import shlex
from contextlib import suppress
from pathlib import Path

from ..core.errors import InputError

_SIGNS = {
    "BioLogic": (rb"BIO-LOGIC MODULAR FILE|(EC|BT)-Lab ASCII FILE|Ewe/V|Ecell/V", ".mpr .mpt"),
    "Neware": (rb"^NEWARE|DataPoint,|Total Time\b.*Chg\. Cap", ".nda .ndax"),
    "Arbin": (rb"Data[_ ]Point.*Step[_ ]Index|Standard Jet DB", ".res"),
    "Maccor": (rb"Today's Date|Rec#\s+Cyc#|Rec\s+Cycle\s+Step", ""),
    "Basytec": (rb"Resultfile from Basytec", ""),
    "Novonix": (rb"\[Summary\]\s+Novonix", ""),
    "Gamry": (rb"^EXPLAIN\s", ".dta"),
    "Digatron": (rb"Prog Time.*AhAccu", ""),
    "Landt": (rb"^\x10\x11\x09\x88", ".cex .ccs"),
}


def recognise(path: Path) -> InputError | None:
    """For a file that could not be read."""
    head = b""
    with suppress(OSError), path.open("rb") as file:
        head = file.read(20_000)
    for maker, (sign, endings) in _SIGNS.items() if head else ():
        if re.search(sign, head) or path.suffix.lower() in endings.split():
            return InputError(
                f"{path} is in {maker}'s own format, which cycler does not read. Convert it with "
                f"the batterydf package: pip install batterydf, then bdf convert "
                f"{shlex.quote(str(path))} --to {shlex.quote(path.stem + '.bdf.csv')}"
            )
    return None
