"""Barriers on what a range sensor sees.

A point of the plane is a complex number x + iy here, so that turning it by θ is a product with exp(iθ).
"""
