# Self-discharge: store a full cell, watch its voltage, and see how much it then gives.
# Afterwards: cycler summary RUN --method rests
name: self-discharge

parameters: {storage: 7 d, rate: C/5}

cell: {capacity: 200 uAh, chemistry: nmc, soc: 0 %, self_discharge: 0.05 uA}
limits: {voltage: [2.8 V, 4.3 V]}
record: {every: 10 min, voltage_change: 5 mV}

steps:
  - for_each: {wait: [10 min, $storage]}       # the first is the cycle to compare with
    steps:
      - {charge: $rate, hold_at: 4.2 V, until: C/50}
      - rest: $wait
      - {discharge: $rate, until: 3.0 V}
      - rest: 10 min
