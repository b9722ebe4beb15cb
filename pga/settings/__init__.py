"""The base class and the value types of all settings."""
