"""The measuring board, which drives one cell at 1 µA to 1 mA through a shunt."""
