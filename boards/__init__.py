"""Board profiles, as package data."""
