"""What must be true of every run folder, whatever the plan."""

import itertools

import pytest

COUNTERS = (
    "Charging Capacity / Ah",
    "Discharging Capacity / Ah",
    "Charging Energy / Wh",
    "Discharging Energy / Wh",
)


def assert_sound(folder, complete=True):
    """Not `complete`: the disk has lost rows."""
    rows, steps = folder.rows, folder.steps
    for table in ("data.bdf.csv", "steps.csv", "events.csv"):
        assert (folder.path / table).read_bytes().endswith(b"\n")
    assert not any(None in row or None in row.values() for row in rows), "a torn row"
    indices = [row["Record Index / 1"] for row in rows]
    assert indices == (list(range(1, len(rows) + 1)) if complete else sorted(set(indices)))
    for label in ("Test Time / s", "Cycle Count / 1", "Step Count / 1", *COUNTERS):
        values = [row[label] for row in rows]
        assert values == sorted(values), label
    counts = list(range(1, len(steps) + 1))
    assert folder.column("Step Count / 1") == counts
    assert sorted({row["Step Count / 1"] for row in rows}) == counts

    for label in COUNTERS:
        total = sum(folder.column(f"Step {label}"))
        assert total == pytest.approx(rows[-1][label], rel=1e-8, abs=1e-15), label
    for cycle, group in itertools.groupby(rows * complete, lambda row: row["Cycle Count / 1"]):
        *_, last = group
        for label in COUNTERS[:2]:
            total = sum(s[f"Step {label}"] for s in steps if s["Cycle Count / 1"] == cycle)
            assert total == pytest.approx(last[f"Cycle {label}"], rel=1e-8, abs=1e-13), label
    for row in rows:
        if row["Step Type"] == "REST" and row["Step Time / s"] > 0:
            assert row["Current / A"] == 0


def assert_true_to_the_cell(result, tolerance=0.002):
    """The net charge, since the twin counts each side of the ripple around zero."""
    last, truth = result.rows[-1], result.truth
    counted = (last[COUNTERS[0]] - last[COUNTERS[1]]) * 3600
    allowed = tolerance * (truth.charged + truth.discharged) + 2e-6
    allowed += len(result.steps) * truth.peak_current * 4e-3  # The filter's tail, at each opening.
    assert counted == pytest.approx(truth.charged - truth.discharged, abs=allowed)
