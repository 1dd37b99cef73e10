# PITT, the potentiostatic intermittent titration technique: small steps of voltage, each held
# until the current has died away. Afterwards: cycler summary RUN --method holds
name: pitt

parameters: {first: 3.75 V, last: 4.1 V, step: 25 mV}

cell: {capacity: 200 uAh, chemistry: nmc, diffusion_time: 1 h}
limits: {voltage: [2.8 V, 4.3 V]}
record: {every: 10 s}       # a change of current by a tenth is always logged

steps:
  - rest: 10 min
  - for_each: {v: {from: $first, to: $last, step: $step}}
    steps:
      - {hold: $v, until: [C/50, 2 h]}
