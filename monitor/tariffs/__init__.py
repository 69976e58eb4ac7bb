"""Intervals to bills. Pure."""
