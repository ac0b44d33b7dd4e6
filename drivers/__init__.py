"""The real backend: a radio behind phase shifters or a switch."""
