# GITT, the galvanostatic intermittent titration technique: short pulses with long rests. The
# voltage at the end of each rest traces the open-circuit curve.
name: gitt

cell:
  capacity: 200 uAh
  chemistry: nmc
  soc: 90 %

limits:
  voltage: [2.8 V, 4.3 V]
  current: 200 uA

record: {every: 30 s, voltage_change: 1 mV}

steps:
  - rest: 10 min
  - repeat: forever
    until: 3.2 V            # ends the repeat in the middle of a pulse
    steps:
      - discharge: C/2
        for: 10 min
        record: {every: 5 s}
      - rest: 1 h           # at most...
        until: dvdt < 1 mV/h    # ...and less once the cell has relaxed
  - rest: 30 min
