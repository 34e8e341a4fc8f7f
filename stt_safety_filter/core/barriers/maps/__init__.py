"""Barriers that lie in a frame of their own, such as the map: regions, occupancy grids and slow zones."""
