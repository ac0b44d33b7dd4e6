"""`hil doctor`: proving, on the user's own bench, what the drivers take for granted."""
