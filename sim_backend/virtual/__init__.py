"""Stand-in instruments for the real drivers. They share no code with the drivers."""
