"""Whether a mobile base could stop, along the arc that it drives, clear of what it has seen."""
