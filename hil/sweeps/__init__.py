"""Grids of runs, and the two-stage choice of a configuration from them."""
