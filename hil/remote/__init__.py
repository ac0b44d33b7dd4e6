"""Serving a bench over ZeroMQ, using one from afar, and watching a run."""
