"""The real backend: an ADALM-Pluto behind serial phase shifters."""
