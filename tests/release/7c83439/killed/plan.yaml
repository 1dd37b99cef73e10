name: cycling
cell: {id: A-2, capacity: 5 uAh, mass: 0.03 mg, chemistry: other, resistance: 200 ohm, soc: 30 %}
limits: {voltage: [2.4 V, 4.0 V], current: 500 uA}
record: {every: 10 s}
camera:
  every: 60 s
  average: 1
  keep_every: 1
  light: {red: 100 %, green: 100 %, blue: 80 %}
  regions: {electrode: [90, 70, 20, 20]}
  crop: [84, 64, 32, 32]
steps:
  - snapshot
  - repeat: 2
    until: retention < 50 %
    steps:
      - {charge: 200 uA, hold_at: 3.7 V, until: 50 uA}
      - rest: 5 s
      - {discharge: 200 uA, until: 2.9 V}
      - profile: pulses.csv
