# A plan for cycler. Every quantity needs its unit: 20 uA, C/10, 3.8 V, 1 h 30 min.
# Change the cell, the limits and the currents before you connect a real cell.
name: first-run

cell:
  id: my-cell
  capacity: 100 uAh         # the base of C-rates
  chemistry: lfp            # lfp, nmc, graphite or other; for the forecast and the twin
  soc: 0 %                  # how full it is at the start; for those two as well

limits:                     # crossing one ends the run and opens the relays
  voltage: [2.4 V, 4.0 V]
  current: 300 uA
  # temperature: [10 degC, 40 degC]     # needs a sensor in bench.yaml

record: {every: 10 s, voltage_change: 5 mV}

steps:
  - rest: 1 min
  - repeat: 2               # a count, or forever
    steps:
      - charge: 2C          # constant current...
        hold_at: 3.8 V      # ...then constant voltage...
        until: C/5          # ...until the current has fallen to this
      - rest: 2 min
      - discharge: 200 uA
        until: [2.8 V, 1 h] # whichever comes first
      - Rest for 2 minutes  # sentences work too
