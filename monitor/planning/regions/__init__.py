"""Rooftop potential, region by region."""
