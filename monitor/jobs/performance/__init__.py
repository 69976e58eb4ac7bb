"""Health, incidents and what they cost."""
