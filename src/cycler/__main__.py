"""`python -m battery_cycler`, the same as `cycler`."""

from .cli import main

main()
