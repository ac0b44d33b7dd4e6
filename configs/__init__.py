"""Shipped experiments and benches, as commented YAML."""
