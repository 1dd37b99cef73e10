# Four 48 Ah cells on the relay stand, each with a polled sensor.
name: pack-burst
stand:
  cells: 4
  paths:
    - {relay: 1, current: -48 A, closes_in: 26 ms}
    - {relay: 3, current: 24 A, voltage: 14.4 V}
monitors:
  - type: polled
    port: /dev/ttyUSB0
    cells: 4
    firmware: extended      # the original firmware reads a burst from one sensor only
