"""Models side by side, and the test between them."""
