"""Giving the store its sites, tariffs, devices and weather."""
