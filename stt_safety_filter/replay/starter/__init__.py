"""A starting configuration, measured from a recording."""
