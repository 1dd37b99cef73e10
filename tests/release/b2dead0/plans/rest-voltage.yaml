# The rest-voltage curve of a 2.5 Ah cell: down and up again in steps of 10 %, resting after each.
# For the relay stand:  cycler run plans/rest-voltage.yaml --bench plans/benches/rest-voltage.yaml
name: rest-voltage

cell: {capacity: 2.5 Ah, chemistry: lfp, resistance: 10 mohm, soc: 97 %}

limits:
  voltage: [2.5 V, 3.65 V]
  current: 0.5 A

record: {every: 1 min, voltage_change: 5 mV}

steps:
  - repeat: 10
    steps:
      - {discharge: C/10, until: [10 %, 2.8 V]}
      - &relax
        rest: 4 h
        until: dvdt < 1 mV/h    # remove this for the full 4 h
  - repeat: 10
    steps:
      - {charge: C/10, until: [10 %, 3.55 V]}
      - *relax
