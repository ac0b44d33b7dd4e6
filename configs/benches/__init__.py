"""Benches that run as they are."""
