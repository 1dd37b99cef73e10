"""What a bench is: its file, its calibration, the board's revisions and the wiring. No hardware."""
