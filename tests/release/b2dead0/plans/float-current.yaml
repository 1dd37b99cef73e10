# Float current: what a cell still draws after a long time at one voltage is its side reactions.
# Afterwards: cycler summary RUN --method holds
name: float-current

parameters: {voltages: [4.0 V, 4.1 V, 4.2 V], time: 2 d}

cell: {capacity: 1 mAh, chemistry: nmc, soc: 80 %, self_discharge: 3 uA}
limits: {voltage: [2.8 V, 4.3 V]}
record: {every: 5 min}
zero_every: 1 h             # the current is small, so its zero matters

steps:
  - for_each: {v: $voltages}
    steps:
      - {charge: C/2, hold_at: $v, for: $time}
