"""Barriers on what a drone's range sensors see, in three dimensions.

Many points are an array with the rows x, y and z, and a column for each point.
"""
