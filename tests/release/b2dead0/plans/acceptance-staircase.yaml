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
  - for_each: {level: {from: 1.4 V, to: 4.0 V, step: 200 mV}}
    steps:
      - {hold: $level, until: 10 uA, dwell: 10 min}
