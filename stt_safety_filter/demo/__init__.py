"""The demos: their worlds, nodes, processes and drawings."""
