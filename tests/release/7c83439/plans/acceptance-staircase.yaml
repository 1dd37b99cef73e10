# The board builders' acceptance run for constant voltage: a staircase from 1.4 to 4 V. Each
# level is held for 10 min after the current has fallen under 10 uA. This is for a capacitor or
# a cell that can be spared: 1.4 V ruins a lithium cell.
name: acceptance-staircase

cell:
  capacity: 50 uAh
  chemistry: other
  resistance: 320 ohm

limits:
  voltage: [1.2 V, 4.2 V]
  current: 800 uA

steps:
  - {hold: 1.4 V, until: 10 uA, dwell: 10 min}
  - {hold: 1.6 V, until: 10 uA, dwell: 10 min}
  - {hold: 1.8 V, until: 10 uA, dwell: 10 min}
  - {hold: 2.0 V, until: 10 uA, dwell: 10 min}
  - {hold: 2.2 V, until: 10 uA, dwell: 10 min}
  - {hold: 2.4 V, until: 10 uA, dwell: 10 min}
  - {hold: 2.6 V, until: 10 uA, dwell: 10 min}
  - {hold: 2.8 V, until: 10 uA, dwell: 10 min}
  - {hold: 3.0 V, until: 10 uA, dwell: 10 min}
  - {hold: 3.2 V, until: 10 uA, dwell: 10 min}
  - {hold: 3.4 V, until: 10 uA, dwell: 10 min}
  - {hold: 3.6 V, until: 10 uA, dwell: 10 min}
  - {hold: 3.8 V, until: 10 uA, dwell: 10 min}
  - {hold: 4.0 V, until: 10 uA, dwell: 10 min}
