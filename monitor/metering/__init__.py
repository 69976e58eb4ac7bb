"""Readings to intervals. Pure."""
