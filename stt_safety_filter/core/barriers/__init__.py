"""Barriers, one kind a file."""
