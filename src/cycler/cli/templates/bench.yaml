# The hardware on this Raspberry Pi. With this file here, "cycler run" uses the real board;
# add --sim for the twin. Only "board" is required, and docs/bench.md lists every key.
name: bench-1
board: rev-b                # rev-a has a 2.5 V reference, rev-b a 3.0 V one; checked at each start

# temperature: {type: ds18b20}

# limits:                   # no plan can loosen these
#   voltage: [2.0 V, 4.3 V]
#   current: 1.1 mA
