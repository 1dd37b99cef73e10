"""The columns that results have beyond those of the run folder."""

FINISHED, KIND, MARKED, NOTE = "Finished", "Kind", "Efficiency Marked", "Note"
COULOMBIC, ENERGETIC = "Coulombic Efficiency / 1", "Energy Efficiency / 1"
UNCERTAINTY = "Coulombic Efficiency Uncertainty / 1"
RETENTION, GROUP_RETENTION = "Retention / 1", "Group Retention / 1"
CV_SHARE = "Constant Voltage Share / 1"
MEAN_VOLTAGES = ("Mean Charging Voltage / V", "Mean Discharging Voltage / V")
SPECIFIC = ("Specific Charging Capacity / mAh/g", "Specific Discharging Capacity / mAh/g")
AREAL = ("Areal Charging Capacity / mAh/cm2", "Areal Discharging Capacity / mAh/cm2")
CELL = "Cell"
DIRECTION, BEFORE, REST_VOLTAGE = "Direction", "Voltage Before / V", "Rest Voltage / V"
DIFFUSION, DIFFUSION_RATE = "Diffusion Coefficient / m2/s", "Diffusion Rate / 1/s"
QUALITY, FITTED = "Fit R2 / 1", "Fit Rows / 1"
HOLD_CHARGE, FINAL_CURRENT = "Charge / Ah", "Final Current / A"
DRIFT, RESISTANCE_DOUBT = "Drift / V/s", "Resistance Uncertainty / ohm"


def resistance_at(seconds: float) -> str:
    return f"Resistance {seconds:g} s / ohm"
