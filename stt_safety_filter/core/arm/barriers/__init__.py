"""Barriers on an arm's links. Each h is a gap in metres, or a speed to spare in m/s."""
