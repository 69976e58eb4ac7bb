"""Plans and regional studies."""
