"""What the filter node does between ticks: log, diagnostics and markers."""
