# Formation: slow first cycles that build the electrode's surface films and measure its capacity.
name: formation

cell:
  id: LFP-017
  capacity: 200 uAh         # the estimate from the electrode's mass; C/10 is 20 uA
  chemistry: lfp
  soc: 0 %                  # a fresh LFP half cell is discharged

limits:
  voltage: [2.0 V, 4.0 V]
  current: 100 uA

record: {every: 1 min, voltage_change: 5 mV}

steps:
  - rest: 30 min            # lets the electrolyte wet the electrode
  - repeat: 2
    steps:
      - charge: C/10
        hold_at: 3.8 V
        until: C/50
      - rest: 10 min
      - discharge: C/10
        until: 2.8 V
      - rest: 10 min
