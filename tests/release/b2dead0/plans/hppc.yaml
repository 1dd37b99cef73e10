# HPPC, hybrid pulse power characterisation: a discharge and a charge pulse at each tenth of the
# capacity. Afterwards: cycler summary RUN --method pulses
name: hppc

parameters: {pulse: 2C, regen: 1.5C, settle: 1 h}

cell: {capacity: 200 uAh, chemistry: nmc, resistance: 100 ohm, soc: 90 %}
limits: {voltage: [2.8 V, 4.3 V]}
record: {every: 1 min, voltage_change: 2 mV}

steps:
  - {charge: C/2, hold_at: 4.2 V, until: C/20, set_soc: 100 %}
  - repeat: forever
    until: [soc < 5 %, 3.0 V]
    starts_cycle: false
    steps:
      - {discharge: 1C, until: 10 %}
      - rest: $settle
      - repeat: 1
        record: {every: 0.5 s}
        steps:
          - {discharge: $pulse, until: [10 s, 3.0 V], name: pulse}
          - rest: 40 s
          - {charge: $regen, until: [10 s, 4.25 V], name: regen}
          - rest: 40 s
