"""Many states in one capture, while the board steps through a list on its own clock."""
