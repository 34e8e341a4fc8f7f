"""Arms: robot descriptions, forward kinematics, and the spheres that stand for links."""
