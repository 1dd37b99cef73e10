"""All that is drawn: reports as HTML, and the time-lapse video. Its numbers come from `analysis`.

This package exports nothing, since each of its modules loads a heavy library of its own.
"""
