"""A site's power and energy, as its sources reported them."""
