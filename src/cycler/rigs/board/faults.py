"""What the operator is told when a part of the board has failed."""

from ...core.units import amps, volts

STUCK_LINE = (
    "The SPI data line (MISO) is stuck: both ADCs give only zeros or only ones. "
    "Check the board's power and its connector, and remove an LM74 if one is fitted."
)
WELDED_RELAY = (
    "The current relay is welded shut: the drive still reaches the cell's side after opening it. "
    "Replace the relay."
)
WELDED_POLES = (
    "The + and − relays are welded shut: the cell is in circuit although both should be open. "
    "Disconnect the cell by hand, and replace the relays."
)
FROZEN_DAC = (
    "The DAC is frozen: the drive does not respond. Switch the board's power off and on again."
)
NO_RESPONSE = (
    "The drive does not reach the cell: the current relay has not closed, or the DAC is frozen. "
    "Switch the board's power off and on again, and check that relay."
)
CELL_OFF = (
    "The cell has come off: it is disconnected, and takes no current. "
    "Check the cell's leads, clips and contacts."
)
NO_VOLTAGE = (
    "The cell has come off, or is short-circuited: the terminals read 0 V. "
    "Check the cell's leads, clips and contacts."
)
SHORT_CIRCUIT = (
    "The cell or its leads have a short circuit: the voltage collapsed under current, and stays "
    "at 0 V. Disconnect the cell by hand, since the relays cannot end a short at the cell."
)


def zero_out_of_range(offset: float) -> str:
    return (
        f"The current's zero has moved to {amps(offset)}, which is no drift. Check the board's "
        "1.25 V regulator and its reference."
    )


def implausible(voltage: float, current: float, drive: float) -> str:
    return (
        f"The ADC readings are implausible: {volts(voltage)} and {amps(current)} do not fit a "
        f"drive of {volts(drive)}. Check the board's power and its SPI wiring, and remove an "
        "LM74 if one is fitted."
    )


def no_cell(voltage: float) -> str:
    return (
        f"No cell was found: the terminals read {volts(voltage)}. Check that the cell is "
        "connected, with its + to the board's +, and has no short circuit. A reversed cell can "
        "read as nothing."
    )


def reversed_cell(voltage: float) -> str:
    return f"The cell's polarity is reversed: it reads {volts(voltage)}. Swap its two leads."
