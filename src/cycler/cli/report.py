"""`cycler report`"""

from pathlib import Path
from typing import Annotated

import typer

from ..core.errors import InputError
from .terminal import sources as s
from .terminal.output import save_texts, say

_OF_SEVERAL = Path("comparison.html")
_NOT_PAGES = (
    ".pdf",
    ".svg",
    ".png",
    ".jpg",
    ".jpeg",
    ".eps",
    ".tif",
    ".tiff",
    ".csv",
    ".xlsx",
    ".docx",
    ".parquet",
    ".json",
)


def report(
    sources: s.Sources,
    out: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE", help="Default: report.html in the run folder, or comparison.html."
        ),
    ] = None,
    cycle_starts: s.CycleStarts = None,
    electrode: s.ElectrodeOption = None,
    reference_cycle: s.ReferenceCycle = None,
    discharge_positive: s.DischargePositive = False,
    at: s.At = None,
    fit: s.Fit = None,
    radius: s.Radius = None,
    smooth: s.Smooth = 0,
    change: s.Change = False,
) -> None:
    """Write one HTML file with the plots of a run, or of several.

    It also takes another cycler's log, or a calibration file.

    Example: cycler report runs/trial
    """
    from ..analysis.colour import Colouring
    from ..analysis.method_options import Options
    from ..bench import read_calibration
    from ..report.of_calibration import calibration_report
    from ..report.of_run import run_report
    from ..report.subject import Choices

    source, *others = sources
    own = source / "report.html" if source.is_dir() else source.with_name(f"{source.name}.html")
    out = out or (_OF_SEVERAL if others else own)
    s.refuse_to_overwrite(sources, out)
    if out.suffix.lower() in _NOT_PAGES:
        raise InputError(
            f"A report is a web page, so {out} would not open. Name an .html file, or make a "
            'figure with "cycler plot" or a workbook with "cycler export".'
        )
    is_yaml = {".yaml", ".yml"} & {suffix.lower() for suffix in source.suffixes}
    if is_yaml and not (others or source.is_dir()):
        text = calibration_report(read_calibration(source))
    else:
        choices = Choices(
            options=Options.read(at, fit, radius), colouring=Colouring(smooth, change)
        )
        cells = s.open_sources(
            sources, cycle_starts, electrode, reference_cycle, discharge_positive
        )
        text = run_report(cells, choices)
        s.warn_of(cells)
    save_texts({out: text})
    say(f"Saved {out}. Open it in a browser.")
