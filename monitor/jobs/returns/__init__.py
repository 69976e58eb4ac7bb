"""The promise, the forecast and the gap between them."""
