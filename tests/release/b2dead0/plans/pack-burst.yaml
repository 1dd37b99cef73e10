# Each cell's resistance in a pack of four, from a burst around a step of current.
#   cycler run plans/pack-burst.yaml --bench plans/benches/pack-burst.yaml --sim
name: pack-burst
cell: {capacity: 48 Ah, chemistry: lfp, resistance: 2 mohm}
limits:
  voltage: [11.2 V, 14.6 V]
  cell_voltage: [2.8 V, 3.65 V]
  cell_temperature: [5 degC, 45 degC]
steps:
  - rest: 1 min
  - burst: 4 kHz            # at rest, to see the noise
  - burst: 1 kHz
    discharge: 48 A
  - rest: 2 min
  - burst: 1 kHz
    charge: 24 A
  - rest: 1 min
