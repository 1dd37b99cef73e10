stand:
  cells: 2
  paths:
    - {relay: 1, current: -5 A, closes_in: 26 ms, opens_in: 50 ms, tolerance: 20 %}
    - {relay: 4, current: 2.5 A, voltage: 7.2 V}
  decoder: {bits: [16, 20, 21], strobe: 26}
  adc_select: 17
  address: [22, 23, 24, 25]
  enable: 5
  hall_backwards: false
monitors:
  - {type: polled, port: /dev/ttyUSB0, cells: 2, every: 2 s, firmware: extended,
     burst_delay: 82.4 us, allow_balancing: true}
