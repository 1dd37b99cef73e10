# A relay stand with its load and supply set to C/10 of a 2.5 Ah cell.
name: stand-rest-voltage
stand:
  paths:
    - {relay: 2, current: -0.25 A, opens_in: 25 ms}
    - {relay: 3, current: 0.25 A, voltage: 3.6 V, opens_in: 25 ms}
