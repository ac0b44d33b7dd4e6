"""What backends and controllers agree on."""
