"""Sizing and appraising a system, and studying a region."""
