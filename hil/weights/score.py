"""The objective that the searches of restricted states climb."""

from hil.compiled import compiled


@compiled
def score(a: complex, b: complex, noise: float, radius_a: float, radius_b: float) -> float:
    """(|a| - ε_a)² / ((|b| + ε_b)² + noise), for the two users' gains a and b."""
    signal, leak = a.real**2 + a.imag**2, b.real**2 + b.imag**2
    if radius_a > 0 or radius_b > 0:
        margin = signal**0.5 - radius_a
        if margin <= 0:  # Negative, so that a climb still heads for a guarantee.
            return float(margin)
        signal, leak = margin**2, (leak**0.5 + radius_b) ** 2
    return signal / (leak + noise)
