# A graphite electrode against lithium. It is discharged first, which puts lithium in.
# The board cannot go under 0.1 V, so it does not reach graphite's last plateau.
name: negative-half-cell

parameters: {current: 40 mA/g, cycles: 2}

cell:
  electrode: negative
  mass: 0.8 mg
  diameter: 10 mm
  capacity: 350 mAh/g
  chemistry: graphite
  efficiency: 97 %          # of the simulated cell

limits: {voltage: [0.05 V, 2.0 V]}
record: {every: 1 min, voltage_change: 5 mV}

steps:
  - rest: 30 min
  - repeat: $cycles
    steps:
      - {discharge: $current, until: 0.11 V}
      - rest: 10 min
      - {charge: $current, until: 1.5 V}
      - rest: 10 min
