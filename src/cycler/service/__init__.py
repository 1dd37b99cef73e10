"""The long-lived process around a run: the queue, systemd, notifications, and what a page shows.

This package exports nothing, since only `cycler serve` needs all of it.
"""
