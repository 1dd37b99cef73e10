# A bus trip on a 2.5 Ah cell: seven minutes of driving, six times over, and a recharge.
# For the relay stand:  cycler run plans/bus-profile.yaml --bench plans/benches/bus-profile.yaml
# The table comes from an invented trip:
#   cycler profile plans/bus-trip.csv --vehicle edda --quantise charge --out plans/bus-profile.csv
name: bus-profile

cell: {capacity: 2.5 Ah, chemistry: lfp, resistance: 10 mohm, soc: 90 %}

limits:
  voltage: [2.5 V, 3.62 V]
  current: 6 A
  temperature: [5 degC, 40 degC]
  charge: 2.4 Ah            # net, since the start
  time: 3 h

record: {every: 5 s}

steps:
  - rest: 30 s
  - repeat: 6
    steps:
      - profile: bus-profile.csv
  - rest: 2 min
  - charge: 1C
    until: 3.55 V
