"""Rules that turn responses into a combining weight."""
