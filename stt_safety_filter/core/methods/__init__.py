"""The ways of turning barriers into rows: memoryless, the published STT, and the guarded STT."""
