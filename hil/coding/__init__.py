"""Codes and their decoders."""
