"""Vehicle physics and energy."""
