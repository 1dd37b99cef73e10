"""A run for a spreadsheet, or its samples as Parquet. Neither holds the whole log in memory."""

import gc
import json
import math
import sys
import traceback
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

import pandas

from ..analysis.headings import TEXT
from ..analysis.log import LINE
from ..analysis.results import Results
from ..analysis.summary import as_typed, plain
from ..record import columns as c

MOST_ROWS = 1_048_576
"""Of an Excel sheet, with its header."""
_LONGEST_TEXT = 32_767


def write_workbook(results: Results, methods: dict[str, pandas.DataFrame], path: Path) -> None:
    """Write a workbook, with temporary files beside it. Raise OSError if that fails."""
    from xlsxwriter.exceptions import FileCreateError

    try:
        _write_sheets(results, methods, path)
    except FileCreateError as error:
        (cause,) = error.args
        _close_abandoned_files(error, cause)
        raise cause from None
    except OSError as error:
        _close_abandoned_files(error)
        raise


def _close_abandoned_files(*errors: BaseException) -> None:
    """Close the files that XlsxWriter leaves open after an error, by freeing the error's frames.

    Closing them fails again on a full disk, which Python would otherwise print as a traceback.
    """
    hook, sys.unraisablehook = sys.unraisablehook, lambda _: None
    try:
        for error in errors:
            traceback.clear_frames(error.__traceback__)
        gc.collect()
    finally:
        sys.unraisablehook = hook


def _write_sheets(results: Results, methods: dict[str, pandas.DataFrame], path: Path) -> None:
    import xlsxwriter

    tables = {"Cycles": results.cycles, "Steps": results.steps}
    tables |= {name.upper() if len(name) < 5 else name.title(): t for name, t in methods.items()}
    tables |= {"Events": results.events} if len(results.events) else {}
    options = {"constant_memory": True, "use_zip64": True, "tmpdir": str(path.parent)}
    # A "with" block would assemble the whole workbook even after an error or Ctrl-C.
    book = xlsxwriter.Workbook(path, options)
    heading = book.add_format({"bold": True, "text_wrap": True, "valign": "top"})
    _add_sheets(book, heading, "Run", ["Fact", "Value"], _facts(results), (26, 90))
    for name, table in tables.items():
        rows = (list(map(as_typed, row.values())) for row in plain(table))
        _add_sheets(book, heading, name, list(map(str, table)), rows)
    labels = list(results.file.columns)
    samples = (row for frame in results.file.blocks() for row in frame[labels].itertuples(False))
    _add_sheets(book, heading, "Samples", labels, samples)
    book.close()


def _facts(results: Results) -> Iterator[Sequence[Any]]:
    info, plan = results.info, results.info.get("plan", {})
    yield "Source", str(results.path)
    for key in ("simulated", "started", "status", "reason"):
        if key in info:
            yield key.capitalize(), info[key]
    if "bench" in info:
        yield "Bench", info["bench"].get("name")
        yield "Software", " ".join(info["software"].values())
    yield from ((f"Plan {key}", plan[key]) for key in ("name", "notes") if plan.get(key))
    numbers = {
        "Cell mass / g": results.grams,
        "Cell area / cm2": results.square_centimetres,
        "Cell capacity / Ah": results.setting.capacity,
    }
    sized = ("mass", "area", "diameter", "capacity")
    yield from ((f"Cell {key}", text) for key, text in results.cell.items() if key not in sized)
    yield from (pair for pair in numbers.items() if pair[1])
    yield from ((f"Parameter {name}", text) for name, text in plan.get("parameters", {}).items())
    yield from (("Warning", text) for text in results.warnings)
    yield from (("Plan", line) for line in plan.get("text", "").splitlines())


def _add_sheets(
    book: Any,
    heading: Any,
    name: str,
    labels: Sequence[str],
    rows: Iterable[Sequence[Any]],
    widths: Sequence[int] = (),
) -> None:
    def begin(number: int) -> Any:
        sheet = book.add_worksheet(f"{name} {number}" if number > 1 else name)
        sheet.freeze_panes(1, 0)
        for place, label in enumerate(labels):
            sheet.set_column(place, place, widths[place] if widths else 15)
            sheet.write_string(0, place, label, heading)
        return sheet

    sheet = begin(1)
    for count, row in enumerate(rows):
        number, line = divmod(count, MOST_ROWS - 1)
        sheet = begin(number + 1) if count and not line else sheet
        for place, value in enumerate(row):
            if isinstance(value, str):
                if labels[place] == c.STEP_ID and value.isascii() and value.isdigit():
                    sheet.write_number(line + 1, place, int(value))
                elif value:
                    sheet.write_string(line + 1, place, value[:_LONGEST_TEXT])
            elif isinstance(value, bool):
                sheet.write_boolean(line + 1, place, value)
            elif value is not None and math.isfinite(value):
                sheet.write_number(line + 1, place, value)


def write_parquet(results: Results, path: Path) -> None:
    """What run.json says goes into the file's metadata, under "cycler"."""
    import pyarrow
    import pyarrow.parquet

    counts = (c.CYCLE, c.STEP_COUNT, c.RECORD_INDEX) if results.is_ours else ()
    types = dict.fromkeys(TEXT, pyarrow.string()) | dict.fromkeys(counts, pyarrow.int64())
    fields = [(label, types.get(label, pyarrow.float64())) for label in results.file.columns]
    schema = pyarrow.schema(fields, {"cycler": json.dumps(results.info)})
    with pyarrow.parquet.ParquetWriter(path, schema, compression="zstd") as writer:
        for frame in results.file.blocks():
            table = pyarrow.Table.from_pandas(frame.drop(columns=LINE), preserve_index=False)
            writer.write_table(table.cast(schema))
