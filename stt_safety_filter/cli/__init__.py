"""The `stt-filter` command: one module for each subcommand."""
