"""Pages. They present what jobs return, and do no arithmetic."""
