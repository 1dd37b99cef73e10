import numpy
import pytest

from battery_cycler.analysis.results import Results
from battery_cycler.files.textfile import read_text
from battery_cycler.legacy import import_scope_files

TIME = numpy.arange(0, 3, 0.01)
CRANKING = (TIME > 1) & (TIME < 2)
CELLS = numpy.array([2.0 + n / 100 - 0.4 * CRANKING for n in range(8)])
TAPS = CELLS.cumsum(axis=0)
CLAMP, UNUSED = 300.0 * CRANKING, numpy.random.default_rng(0).normal(0, 0.01, len(TIME))


@pytest.mark.parametrize(("order", "units"), [(1, False), (-1, True)])
@pytest.mark.parametrize(
    ("second", "cells", "amps", "words"),
    [
        ([CLAMP], 4, -300, "The current is CH1 of b"),
        ([TAPS[4] / 2, CLAMP], 5, -300, "Tap 5 is CH1 of b, doubled"),
        ([*TAPS[4:7] / 2, CLAMP], 7, -300, "The current is CH4 of b"),
        ([CLAMP, *TAPS[4:6]], 6, -300, "Tap 6 is CH3 of b."),
        ([*TAPS[4:6] / 2, CLAMP, UNUSED], 6, -300, "CH4 of b is neither"),
        (TAPS[4:] / 2, 8, numpy.nan, "the current is left empty"),
    ],
)
def test_the_second_file_may_have_any_channels(tmp_path, second, cells, amps, words, order, units):
    files = []
    for name, channels in (("a", TAPS[:4]), ("b", second)):
        header = ",".join(["TIME", *(f"CH{n + 1}" for n in range(len(channels)))])
        header += ("\n-" + ",-" * len(channels)) * units
        rows = numpy.array([TIME, *channels]).T
        numpy.savetxt(tmp_path / name, rows, "%.5f", ",", header=header, comments="")
        files.append(read_text(tmp_path / name, 10**6))
    imported = import_scope_files(files[::order])
    imported.write(tmp_path / "run", files)
    samples = Results(tmp_path / "run").samples
    numpy.testing.assert_allclose(samples.filter(like="Cell ").T, CELLS[:cells], atol=1e-6)
    assert samples["Current / A"].min() == pytest.approx(amps, nan_ok=True)
    assert words in " ".join(imported.notes)
