"""Control-affine models, one kind a file."""
