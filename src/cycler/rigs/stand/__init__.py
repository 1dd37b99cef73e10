"""The high-current stand, whose relays switch a cell or a pack among hand-set supplies and
loads.
"""
