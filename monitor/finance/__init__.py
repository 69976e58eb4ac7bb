"""Cash flows and projections. Pure."""
