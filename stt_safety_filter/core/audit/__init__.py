"""Checking the declared noise and actuator against the running robot, and allowing for what is found."""
