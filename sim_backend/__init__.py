"""The simulated backend, and the virtual bench."""
