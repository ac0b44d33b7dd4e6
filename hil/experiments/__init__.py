"""Sending frames, running controllers on them, and scoring the result."""
