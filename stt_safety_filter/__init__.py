"""A safety filter that changes a command as little as it must, and stays smooth under sensor noise."""
