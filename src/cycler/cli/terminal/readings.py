"""A run's status in words, for the terminal that runs it and for `cycler status`."""

from typing import Any

from ...core.units import Dimension, duration, show
from .output import table


def clock_time(seconds: float) -> str:
    minutes, second = divmod(int(seconds), 60)
    return f"{minutes // 60}:{minutes % 60:02}:{second:02}"


def readings(status: dict[str, Any]) -> str:
    if status["voltage_v"] is None:
        return ""
    current, charge = status["current_a"], show(status["step_charge_ah"] * 3600, Dimension.CHARGE)
    parts = [
        f"{status['voltage_v']:.4f} V",
        f"{current * 1e6:+.1f} µA" if abs(current) < 0.01 else f"{current:+.2f} A",
        f"{charge} in {duration(status['step_time_s'])}",
    ]
    if status["temperature_c"] is not None:
        parts.append(f"{status['temperature_c']:.1f} °C")
    if status["remaining_s"] is not None:
        parts.append(f"about {duration(status['remaining_s'])} remaining")
    if status["out_of_reach"]:
        parts.append("CANNOT REACH THE SETPOINT")
    return "   ".join(parts)


def describe_status(found: dict[str, Any]) -> str:
    rows = [
        ["Bench", found["bench"] + " (SIMULATED)" * found["simulated"]],
        ["State", found["state"]],
    ]
    if found["reason"]:
        rows.append(["Reason", found["reason"]])
    if found["reason"] and not found["folder"]:
        rows.append(
            ["Next", '"cycler continue" starts the next plan; "cycler resume RUN" this one']
        )
    if found["folder"]:
        version, cell = found.get("plan_version", 1), found.get("cell_id")
        name = (
            (found["plan"] or "-")
            + f", version {version}" * (version > 1)
            + f", cell {cell}" * bool(cell)
        )
        rows += [["Plan", name], ["Folder", found["folder"]]]
    if found["step"]:
        rows += [
            ["Step", f"{found['step_count']}, cycle {found['cycle']}: {found['step']}"],
            ["Now", readings(found | {"remaining_s": None}) or "all relays are open"],
            ["Time", clock_time(found["test_time_s"])],
        ]
        if found["remaining_s"] is not None:
            rows[-1][1] += f", about {duration(found['remaining_s'])} remaining"
    if found["service"]:
        rows.append(["Queue", f"{found['queued']} waiting"])
    return table(rows, left=2)
