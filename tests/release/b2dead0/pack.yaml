cell: {capacity: 2.5 Ah, chemistry: lfp}
limits: {voltage: [5 V, 7.4 V], cell_voltage: [2.5 V, 3.7 V], cell_temperature: [0 degC, 75 degC]}
steps:
  - {discharge: 5 A, until: [cell_voltage < 2.8 V, cell_temperature > 50 degC, 10 s]}
  - burst: 4 kHz
  - balance: 1 min
