"""Judging a configuration by driving its robot at every barrier in closed-loop simulation."""
