# A 12 V lead-acid battery with its six cells tapped, each with a streaming sensor.
name: starter-battery
stand:
  cells: 6
  paths:
    - {relay: 1, current: -200 A, closes_in: 26 ms}    # in place of the starter motor
    - {relay: 3, current: 20 A, voltage: 14.1 V}       # in place of the alternator
monitors:
  - type: streaming
    port: /dev/ttyUSB0
    addresses: [31, 32, 33, 34, 35, 36]                # of cells 1 to 6
