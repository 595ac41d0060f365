"""The analyses: each prepares a recording, fits it and returns a result."""
