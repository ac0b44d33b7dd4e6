"""Measuring a bench before it is used. Nothing here knows of frames, and each result is frozen."""
