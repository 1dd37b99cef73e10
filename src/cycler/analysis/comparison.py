"""Several cells side by side."""

from collections import Counter
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import pandas

from ..core.errors import InputError
from ..core.units import Dimension, show
from ..record import columns as c
from . import labels as k
from .cycle_figures import rate_classes
from .results import Reading, Results

END_OF_LIFE = 0.8
CYCLES, FIRST_EFFICIENCY = "Finished Cycles / 1", "First Coulombic Efficiency / 1"
CAPACITIES = ("First Capacity / Ah", "Last Capacity / Ah")
SPECIFIC, AREAL = "First Specific Capacity / mAh/g", "First Areal Capacity / mAh/cm2"
LIFE = "Cycles to 80 % / 1"


def open_all(
    paths: Sequence[Path], reading: Reading, left_out: Callable[[str], None]
) -> list[Results]:
    """Of several, one that cannot be read is left out. Each gets a name of its own."""
    if len(paths) == 1:
        return [Results(paths[0], reading)]
    found = []
    for path in dict.fromkeys(paths):
        try:
            results = Results(path, reading)
            _ = results.cycles
            found.append(results)
        except InputError as error:
            left_out(f"{path} is left out. {error}")
    if not found:
        raise InputError(
            "None of these can be read. Name run folders or Battery Data Format files."
        )
    for by_path in (False, True):
        counts = Counter(each.name for each in found)
        for each in (each for each in found if counts[each.name] > 1):
            own, place = each.cell.get("id"), each.path if by_path else each.path.resolve().name
            each.name = f"{own} ({place})" if own else str(each.path)
    return found


def compare(cells: Sequence[Results]) -> pandas.DataFrame:
    table = pandas.DataFrame(map(_row, cells)).astype({LIFE: "Int64"})
    return table.drop(columns=[each for each in (SPECIFIC, AREAL) if table[each].isna().all()])


def stacked(
    cells: Sequence[Results], table: Callable[[Results], pandas.DataFrame]
) -> pandas.DataFrame:
    if len(cells) == 1:
        return table(cells[0])
    tables = {each.name: table(each) for each in cells}
    return pandas.concat(tables, names=[k.CELL]).reset_index(k.CELL).reset_index(drop=True)


def _alike(results: Results, rated: pandas.DataFrame) -> tuple[pandas.DataFrame, str]:
    """The cycles of one group and rate: the reference's, or else the first that recur until late.

    Those are the check-ups, if there are any, and not the formation.
    """
    rates = rated[c.CYCLE].map(rate_classes(results.judged, results.is_negative))
    keys = rated[c.GROUP].where(
        rated[c.GROUP] != "", rates.map(lambda r: show(r, Dimension.CURRENT))
    )
    if keys.nunique() < 2:
        return rated, ""
    late = keys.iloc[len(keys) // 2 :]
    recurring = keys[keys.duplicated(keep=False) & keys.isin(late)]
    reference = keys[rated[c.CYCLE] == results.setting.reference]
    key = pandas.concat([reference, recurring, keys]).iloc[0]
    named = (rated[c.GROUP] == key).any()
    return rated[keys == key], f"of the group {key}" if named else f"of the cycles at {key}"


def _row(results: Results) -> dict[str, Any]:
    cycles, rated, nan = results.cycles, results.rated, float("nan")
    full = rated[rated[k.KIND] == "full"]
    own, which = _alike(results, full if len(full) else rated)
    capacities = own[c.CYCLE_TOTALS[not results.is_negative]].tolist() or [nan]
    retention = own[k.RETENTION]
    if len(own) and results.setting.reference is None:
        retention = retention / retention.iloc[0]
    worn = own[c.CYCLE][retention[::-1].cummax()[::-1] < END_OF_LIFE]
    first = cycles[cycles[k.COULOMBIC].notna()].head(1)
    sound = first[~first[k.MARKED]]
    signs = cycles[k.NOTE][cycles[k.NOTE].str.startswith("sign")]
    notes = {
        f"the first cycle {''.join(first[k.NOTE])}": len(sound) < len(first),
        next(iter(signs), "no finished cycle"): own.empty,
        f"capacity and retention are {which}": which,
        "80 % not reached": len(own) and worn.empty,
    }
    return {
        k.CELL: results.name,
        CYCLES: len(rated),
        FIRST_EFFICIENCY: next(iter(sound[k.COULOMBIC]), nan),
        CAPACITIES[0]: capacities[0],
        CAPACITIES[1]: capacities[-1],
        SPECIFIC: capacities[0] * 1000 / (results.grams or nan),
        AREAL: capacities[0] * 1000 / (results.square_centimetres or nan),
        k.RETENTION: retention.iloc[-1] if len(own) else nan,
        LIFE: next(iter(worn), None),
        "Simulated": bool(results.info.get("simulated")),
        "Source": str(results.path),
        k.NOTE: "; ".join(note for note, applies in notes.items() if applies),
    }
