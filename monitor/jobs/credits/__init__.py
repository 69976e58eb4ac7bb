"""Checking a utility's export credits, and the cases that come of it."""
