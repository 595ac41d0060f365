"""The template head, and where a recording's sensors lie on it."""
