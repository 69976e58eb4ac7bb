"""The command line. It presents what jobs return, and does no arithmetic."""
