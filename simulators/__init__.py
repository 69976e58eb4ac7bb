"""Seeded homes, their devices and their faults, with the right answers written down.

Nothing here imports `monitor`, so these answers are an independent check on it.
"""
