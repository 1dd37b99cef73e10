version: 1
name: every-step
notes: Each kind of step and each key once.
cell: {id: A-1, capacity: 20 uAh, mass: 0.125 mg, chemistry: lfp, resistance: 200 ohm, soc: 40 %}
limits: {voltage: [2.4 V, 4.0 V], current: 900 uA, temperature: [10 degC, 40 degC],
  charge: 1 mAh, time: 1 d}
record: {every: 10 s, voltage_change: 50 mV}
cycle_starts: marker
steps:
  - new_cycle
  - {charge: 10C, hold_at: 3.5 V, until: [C/1, 20 s], dwell: 1 s, name: first}
  - {discharge: 500 uW, for: 3 s, record: {every: 1 s}}
  - {discharge: 20 kohm, until: [0.2 uAh, 1 mWh], set_capacity: false}
  - {toward: 100 uA, until: [3.3 V, 3 s]}
  - {hold: 3.42 V, until: [current < 1 uA, time > 3 s]}
  - {sweep: 3.45 V, rate: 10 mV/s}
  - {rest: 3 s, until: [dvdt < 1 mV/h, temperature > 35 degC], light: {red: 50 %}}
  - light: off
  - new_cycle
  - repeat: 2
    until: retention < 1 %
    steps: [profile: pulses.csv, Rest for 2 seconds, Charge at 200 uA for 2 seconds or until 3.8 V]
