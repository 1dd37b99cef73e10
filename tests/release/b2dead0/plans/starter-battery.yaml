# Two engine starts and a recharge of a 12 V starter battery, which shows up a weak cell.
# Let the battery stand for 3 h first, or its state of charge will be off.
#   cycler run plans/starter-battery.yaml --bench plans/benches/starter-battery.yaml --sim
# Add "--fault weak-cell" to give the twin one, and see what "cycler summary" finds.
name: starter-battery
cell: {capacity: 88 Ah, chemistry: lead-acid, resistance: 1.5 mohm, soc: 98.5 %}
limits:
  voltage: [9.0 V, 14.7 V]
  cell_voltage: [1.5 V, 2.5 V]
steps:
  - rest: 5 min
  - repeat: 2
    steps:
      - {name: crank, discharge: 200 A, for: 1 s}
      - rest: 1 min
  - name: recharge
    charge: 20 A
    hold_at: 14.1 V
    for: 8 min
    until: cell_voltage > 2.47 V
  - rest: 1 min
