# Rate test: the same charge each time, and ever faster discharges. Shows how capacity falls
# with current.
name: rate-test

cell:
  capacity: 200 uAh
  chemistry: lfp
  resistance: 300 ohm

limits:
  voltage: [2.0 V, 4.0 V]

steps:
  - &full                   # an anchor: "*full" below stands for this whole step
    charge: 1C
    hold_at: 3.8 V
    until: C/20
  - rest: 10 min
  - discharge: C/2
    until: 2.8 V
    set_capacity: true      # the C-rates below are based on what the cell really gave
  - for_each: {rate: [1C, 2C, 4C]}
    steps:
      - *full
      - rest: 10 min
      - {discharge: $rate, until: 2.8 V}
