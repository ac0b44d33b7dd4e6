"""An array that the host computes, and sends through one cable."""
