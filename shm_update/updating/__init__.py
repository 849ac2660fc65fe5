"""updating."""
