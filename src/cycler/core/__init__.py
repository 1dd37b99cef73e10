"""What every other package may use: units, errors, the clock, the sample, signals.

It exports nothing, so that a command loads only the modules that it needs.
"""
