"""Recordings through the filter, offline."""
