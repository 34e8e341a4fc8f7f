"""Barriers on what a range sensor sees."""
