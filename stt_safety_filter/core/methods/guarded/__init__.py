"""The guarded STT: its estimator, the allowances for the actuator, and braking."""
