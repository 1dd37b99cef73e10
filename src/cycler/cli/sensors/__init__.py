"""`cycler sensors`: its commands, and the listening that two of them do."""
