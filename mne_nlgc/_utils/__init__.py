"""Small tools that know nothing of brains: checks, messages and files."""
