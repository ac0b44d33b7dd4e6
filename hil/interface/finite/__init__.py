"""Finite models, as planners and backends both see them."""
