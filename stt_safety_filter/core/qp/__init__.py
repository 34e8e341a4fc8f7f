"""The quadratic programme: the command nearest the nominal one that meets every row and limit."""
