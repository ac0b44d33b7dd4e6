"""For a lab's own tests: pytest fixtures, and the contract that a backend must keep."""
