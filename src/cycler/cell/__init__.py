"""The cell model, for the twin and the forecast alike."""
