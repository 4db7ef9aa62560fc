"""Scripts that measure accuracy and speed; run them with ``python -m``."""
