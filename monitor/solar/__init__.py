"""Baseline, degradation and fault detection. Pure."""
