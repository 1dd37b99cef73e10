"""Results from run folders and other logs.

This package exports nothing, since each of its modules loads a heavy library of its own.
"""
