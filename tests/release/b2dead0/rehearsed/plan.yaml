version: 1
name: every-step
notes: Each kind of step and each key that this release added, once.
parameters: {pulse: 2 s}
cell: {id: B-1, capacity: 20 uAh, mass: 0.125 mg, area: 0.5 cm2, electrode: positive,
  chemistry: nmc, resistance: 200 ohm, soc: 40 %, diffusion_time: 10 min}
limits: {voltage: [2.8 V, 4.3 V], current: 1.8 mA/cm2}
record: {every: 1 s}
steps:
  - {charge: 1.6 A/g, until: 1 %, set_soc: 50 %}
  - {discharge: 0.4 mA/cm2, until: [soc < 49 %, 0.1 mAh/cm2]}
  - rest: 5 s
  - {hold: ocv, for: 3 s}
  - {sweep: ocv + 20 mV, rate: 10 mV/s}
  - for_each: {level: {from: 100 uA, to: 200 uA, step: 100 uA}}
    starts_cycle: false
    steps: [{rest: 3 s}, {discharge: $level, for: $pulse}]
  - rest: 3 s
