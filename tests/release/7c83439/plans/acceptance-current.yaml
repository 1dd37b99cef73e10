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
  - Charge at 1 uA for 10 minutes
  - Rest for 5 minutes
  - Discharge at 1 uA for 10 minutes
  - Rest for 5 minutes
  - Charge at 2 uA for 10 minutes
  - Rest for 5 minutes
  - Discharge at 2 uA for 10 minutes
  - Rest for 5 minutes
  - Charge at 5 uA for 10 minutes
  - Rest for 5 minutes
  - Discharge at 5 uA for 10 minutes
  - Rest for 5 minutes
  - Charge at 10 uA for 10 minutes
  - Rest for 5 minutes
  - Discharge at 10 uA for 10 minutes
  - Rest for 5 minutes
  - Charge at 20 uA for 10 minutes
  - Rest for 5 minutes
  - Discharge at 20 uA for 10 minutes
  - Rest for 5 minutes
  - Charge at 50 uA for 10 minutes
  - Rest for 5 minutes
  - Discharge at 50 uA for 10 minutes
  - Rest for 5 minutes
  - Charge at 100 uA for 10 minutes
  - Rest for 5 minutes
  - Discharge at 100 uA for 10 minutes
  - Rest for 5 minutes
  - Charge at 200 uA for 10 minutes
  - Rest for 5 minutes
  - Discharge at 200 uA for 10 minutes
  - Rest for 5 minutes
  - Charge at 500 uA for 10 minutes
  - Rest for 5 minutes
  - Discharge at 500 uA for 10 minutes
  - Rest for 5 minutes
  - Charge at 900 uA for 10 minutes
  - Rest for 5 minutes
  - Discharge at 900 uA for 10 minutes
  - Rest for 5 minutes
