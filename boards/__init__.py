"""The boards, the sensors, and the combinations that have a name, as package data."""
