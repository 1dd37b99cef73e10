"""The tables that wireless sensors add to a run folder."""

CELLS = "cells.csv"
BURSTS = "bursts.csv"

CELL = "Cell"
MEASURED = "Measured Time / s"
ARRIVAL = "Arrival Time / s"
VOLTAGE = "Voltage / V"
TEMPERATURE = "Temperature / degC"
RATE = "Sampling Rate / Hz"
GAPS = "Gaps / 1"
CURRENT_STEP = "Current Step / A"
RESISTANCE = "Resistance / ohm"

CELLS_HEADER = (CELL, MEASURED, ARRIVAL, VOLTAGE, TEMPERATURE, "Unix Time / s")
BURSTS_HEADER = ("Step Count / 1", "File", RATE, CELL, GAPS, CURRENT_STEP, RESISTANCE)
