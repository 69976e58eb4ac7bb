"""One use case a file. A job takes the store and the time, and returns what is to be shown."""
