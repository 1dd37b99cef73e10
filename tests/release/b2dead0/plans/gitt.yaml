# GITT, the galvanostatic intermittent titration technique: short pulses with long rests. The
# voltage at the end of each rest traces the open-circuit curve.
# Afterwards: cycler summary RUN --method gitt --radius "5 um"
name: gitt

parameters: {rate: C/10, pulse: 10 min, lower: 3.2 V}

cell:
  capacity: 200 uAh
  chemistry: nmc
  soc: 90 %
  diffusion_time: 10 h      # of the simulated cell

limits:
  voltage: [2.8 V, 4.3 V]
  current: 200 uA

record: {every: 30 s, voltage_change: 1 mV}

steps:
  - rest: 10 min
  - repeat: forever
    until: $lower           # ends the repeat in the middle of a pulse
    steps:
      - discharge: $rate
        for: $pulse
        record: {every: 2 s}
      - rest: 3 h           # at most...
        until: dvdt < 1 mV/h    # ...and less once the cell has relaxed
  - rest: 30 min
