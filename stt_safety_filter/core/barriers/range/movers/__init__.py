"""People and other things that move among a range sensor's returns."""
