"""The columns of the run folder's tables, by the Battery Data Format's labels where it has one."""

import re

TEST_TIME = "Test Time / s"
VOLTAGE = "Voltage / V"
CURRENT = "Current / A"
UNIX_TIME = "Unix Time / s"
CYCLE = "Cycle Count / 1"
STEP_COUNT = "Step Count / 1"
STEP_ID = "Step ID"
STEP_TYPE = "Step Type"
STEP_TIME = "Step Time / s"
NET_CAPACITY = "Net Capacity / Ah"
RECORD_INDEX = "Record Index / 1"
TOTALS = (
    "Charging Capacity / Ah",
    "Discharging Capacity / Ah",
    "Charging Energy / Wh",
    "Discharging Energy / Wh",
)
CYCLE_TOTALS = tuple(f"Cycle {label}" for label in TOTALS)
STEP_TOTALS = tuple(f"Step {label}" for label in TOTALS)
STEP_NAME = "Step Name"
START_TIME = "Start Time / s"
DURATION = "Duration / s"
END_VOLTAGE = "End Voltage / V"
RESISTANCE = "Resistance / ohm"
END_REASON = "End Reason"
CURRENT_ZERO = "Current Zero / A"
LOOP_VALUES = "Loop Values"
GROUP = "Group"
SOC = "State of Charge / 1"
EVENT = "Event"
DETAIL = "Detail"
AMBIENT_TEMPERATURE = "Ambient Temperature / degC"
CELL = "Cell"

SAMPLES = (
    TEST_TIME,
    VOLTAGE,
    CURRENT,
    UNIX_TIME,
    CYCLE,
    STEP_COUNT,
    STEP_ID,
    STEP_TYPE,
    STEP_TIME,
    *TOTALS,
    *CYCLE_TOTALS[:2],
    RECORD_INDEX,
)
"""The slow sources' columns follow these."""
STEPS = (
    STEP_COUNT,
    CYCLE,
    STEP_ID,
    STEP_TYPE,
    STEP_NAME,
    START_TIME,
    DURATION,
    *STEP_TOTALS,
    END_VOLTAGE,
    RESISTANCE,
    END_REASON,
    CURRENT_ZERO,
    LOOP_VALUES,
    GROUP,
    SOC,
)
"""A new column goes last: a table that was begun without it gets its rows cut short."""
EVENTS = (TEST_TIME, UNIX_TIME, STEP_COUNT, EVENT, DETAIL)

SKIPPED = "skipped"
"""The end reason of a step that the operator cut short."""
JUMPED = "jumped"
"""That of a rest which the operator left for another step than the plan's next."""
RESTING = ("REST", "PAUSE", "BURST", "BALANCE")
"""The step types in which the current path is open."""
CELL_VOLTAGE = re.compile(r"Cell \d+ Voltage / V")


def holds_numbers(label: str) -> bool:
    """Return whether a column of one of the run folder's tables holds numbers rather than text."""
    return " / " in label or label in (STEP_ID, CELL)


def is_ours(label: str) -> bool:
    """Whether it is one of the number columns that cycler adds to those of the format."""
    return bool(re.fullmatch(r"(Meter \w+|Cell \d+ Voltage|Temperature T\d+) / (V|A|degC)", label))
