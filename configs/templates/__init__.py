"""Real benches, with their addresses left to fill in."""
