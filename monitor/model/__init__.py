"""The project's words as plain values. No database, network or clock."""
