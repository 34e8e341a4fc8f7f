"""What a Nav2 parameter file says about a robot, as sections of a starting configuration."""
