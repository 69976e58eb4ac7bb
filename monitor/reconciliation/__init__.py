"""A utility's figures against our own: what differs, by how much, and why."""
