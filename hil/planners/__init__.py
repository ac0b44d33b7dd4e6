"""Plans that are computed before a run."""
