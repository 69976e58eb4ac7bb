"""From messages and files to readings, and from readings to intervals."""
