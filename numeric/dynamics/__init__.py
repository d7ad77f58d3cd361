"""The population through time."""
