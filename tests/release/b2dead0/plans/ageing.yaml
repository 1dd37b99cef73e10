# Ageing with check-ups: fast cycles, and now and then a slow one that measures what is left.
# To see its whole life first:  cycler check plans/ageing.yaml --out runs/rehearsal
name: ageing

parameters: {rate: 1C, slow: C/10, between: 50}

cell:
  mass: 1.25 mg
  diameter: 12 mm
  capacity: 160 mAh/g
  chemistry: nmc
  soc: 0 %
  fade: 0.05 %              # of the simulated cell, in each full cycle

limits: {voltage: [2.8 V, 4.3 V]}
record: {every: 1 min, voltage_change: 10 mV}

steps:
  - repeat: forever
    until: checkup.retention < 80 %
    steps:
      - {charge: $slow, hold_at: 4.2 V, until: C/50}
      - rest: 5 min
      - {discharge: $slow, until: 3.0 V, name: checkup}
      - rest: 5 min
      - repeat: $between
        name: ageing
        steps:
          - {charge: $rate, until: 4.2 V}
          - {discharge: $rate, until: 3.0 V}
