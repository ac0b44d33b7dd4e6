"""Frames on the air: their waveform, the guard on each capture, and reading in lock step."""
