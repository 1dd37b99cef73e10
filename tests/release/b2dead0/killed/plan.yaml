name: cycling
parameters: {current: 200 uA, lower: 2.9 V}
cell: {id: B-2, capacity: 160 mAh/g, mass: 0.03 mg, diameter: 2 mm, chemistry: other,
  resistance: 200 ohm, soc: 30 %, fade: 0.1 %, efficiency: 99.9 %, self_discharge: 0.01 uA}
limits: {voltage: [2.4 V, 4.0 V], current: 500 uA}
record: {every: 10 s}
zero_every: 10 min
camera:
  every: 60 s
  average: 1
  light: {red: 100 %, green: 100 %, blue: 80 %}
  regions: {electrode: [90, 70, 20, 20]}
  crop: [84, 64, 32, 32]
steps:
  - snapshot
  - for_each: {wait: [5 s, 6 s]}
    name: pair
    until: checkup.retention < 50 %
    steps:
      - {charge: $current, hold_at: 3.7 V, until: 50 uA, set_soc: 100 %}
      - rest: $wait
      - {discharge: $current, until: $lower, name: checkup}
      - {profile: pulses.csv, starts_cycle: false}
