"""`command.interface: position`: targets become velocities, and the safe velocities a setpoint."""
