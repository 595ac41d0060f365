"""The classes of results, their map onto regions, and their file."""
