"""What is shown about a running filter. None of it takes part in a decision."""
