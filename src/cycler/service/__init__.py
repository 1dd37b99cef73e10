"""What surrounds a run: the control socket and its API, the queue, systemd, notifications.

Unlike the other packages this one exports nothing, so that `cycler status` can import its small
client without the server's libraries.
"""
