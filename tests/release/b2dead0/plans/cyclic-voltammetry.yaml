# Cyclic voltammetry: the voltage goes up and down at a steady rate, and the current shows where
# the electrode reacts.
name: cyclic-voltammetry

cell:
  capacity: 20 uAh
  chemistry: lfp
  resistance: 300 ohm
  soc: 1 %

limits:
  voltage: [2.5 V, 4.0 V]

cycle_starts: marker        # sweeps start no cycles by themselves
record: {every: 10 s, voltage_change: 2 mV}

steps:
  - rest: 1 min
  - repeat: 2
    steps:
      - new_cycle
      - sweep: 3.8 V
        rate: 1 mV/s
      - sweep: 2.9 V
        rate: 1 mV/s
