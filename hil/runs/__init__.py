"""Run files and the figures read from them."""
