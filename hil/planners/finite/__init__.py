"""Optimal observation policies for finite models."""
