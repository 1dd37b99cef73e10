# The board builders' acceptance run for constant current then voltage: 500 uA both ways,
# between 2.9 and 3.5 V.
name: acceptance-cccv

cell:
  id: two silver-oxide button cells in series
  capacity: 300 uAh         # small, so that the twin is quick; real button cells take far longer
  chemistry: other
  resistance: 320 ohm

limits:
  voltage: [2.2 V, 4.0 V]
  current: 800 uA

steps:
  - repeat: 3
    steps:
      - discharge: 500 uA
        hold_at: 2.9 V
        until: 50 uA
        dwell: 5 min
      - rest: 2 min
      - charge: 500 uA
        hold_at: 3.5 V
        until: 50 uA
        dwell: 5 min
      - rest: 2 min
