"""`cycler calibrate`: its commands, and the dialogue with the operator."""
