"""One tick: its compiled program, the arrays that it runs in, and the engine that drives it."""
