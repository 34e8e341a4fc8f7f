"""The correction of a car's command, which rests on stops along arcs and not on rows."""
