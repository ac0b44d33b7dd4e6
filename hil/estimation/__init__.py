"""Responses from pilots, and bounds on their error."""
