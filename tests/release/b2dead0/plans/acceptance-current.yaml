# The board builders' acceptance run for constant current: ten levels from 1 to 900 uA, each
# in both directions for 10 min, with 5 min rests.
name: acceptance-current

cell:
  id: two silver-oxide button cells in series
  capacity: 20 mAh
  chemistry: other
  resistance: 320 ohm

limits:
  voltage: [2.2 V, 4.0 V]

steps:
  - for_each: {level: [1 uA, 2 uA, 5 uA, 10 uA, 20 uA, 50 uA, 100 uA, 200 uA, 500 uA, 900 uA]}
    steps:
      - {charge: $level, for: 10 min}
      - rest: 5 min
      - {discharge: $level, for: 10 min}
      - rest: 5 min
