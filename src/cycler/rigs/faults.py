"""What the operator is told when a part of the board has failed."""

from ..units import amps, volts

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


def implausible(voltage: float, current: float, drive: float) -> str:
    return (
        f"The ADC readings are implausible: {volts(voltage)} and {amps(current)} do not fit a "
        f"drive of {volts(drive)}. Check the board's power and its SPI wiring, and remove an "
        "LM74 if one is fitted."
    )


def no_cell(voltage: float) -> str:
    return (
        f"No cell was found: the terminals read {volts(voltage)}. Check that the cell is "
        "connected, with its + to the board's +; a reversed cell can read as nothing."
    )


def reversed_cell(voltage: float) -> str:
    return f"The cell's polarity is reversed: it reads {volts(voltage)}. Swap its two leads."


def pin_failed(error: Exception) -> str:
    return (
        f"A relay's GPIO pin cannot be set ({error}). Disconnect the cell by hand, "
        "then reboot the Pi."
    )
