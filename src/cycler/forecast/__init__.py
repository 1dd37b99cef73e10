"""What a plan will do: the engine's own procedure, run on an ideal source and the cell model."""
