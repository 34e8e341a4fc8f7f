"""The range sensors of a drone, whose rays tilt with it."""
