class InvarError(ValueError):
    """An input that cannot be encoded, or a message that cannot be read. It names the cause and the fix."""
