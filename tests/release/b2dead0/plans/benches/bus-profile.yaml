# A relay stand wired for bus profiles on a 2.5 Ah cell: 2C and 1C of discharge, C/2 and 1C of charge.
# Each current is what the supply or load behind that relay has been set to by hand.
name: stand-bus
stand:
  paths:
    - {relay: 1, current: -5 A, closes_in: 26 ms, opens_in: 50 ms}    # the contactor
    - {relay: 2, current: -2.5 A, opens_in: 25 ms}
    - {relay: 3, current: 1.25 A, voltage: 3.6 V, opens_in: 25 ms}
    - {relay: 4, current: 2.5 A, voltage: 3.6 V, opens_in: 25 ms}
temperature: {type: ds18b20}
