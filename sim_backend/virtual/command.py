def virtual() -> None:
    """x"""
