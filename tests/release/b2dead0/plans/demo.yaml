# Three quick cycles of a small LFP window cell. "make demo" runs this on the twin.
name: demo

cell:
  id: LFP-demo
  capacity: 40 uAh
  chemistry: lfp
  resistance: 300 ohm
  soc: 0 %

limits:
  voltage: [2.4 V, 4.0 V]
  current: 500 uA

record: {every: 10 s, voltage_change: 5 mV}

camera:
  every: 1 min
  regions: {electrode: [400, 300, 200, 200], reference: [900, 300, 100, 100]}
  crop: [280, 180, 800, 440]

steps:
  - rest: 30 s
  - repeat: 3
    steps:
      - charge: 250 uA
        hold_at: 3.8 V
        until: 20 uA
      - rest: 1 min
      - discharge: 250 uA
        until: 2.8 V
      - rest: 1 min
