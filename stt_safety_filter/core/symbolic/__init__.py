"""Symbols, the expression parser, dynamics, Lie derivatives and compiled functions."""
