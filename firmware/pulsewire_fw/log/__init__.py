"""The log of beats in the board's own flash. docs/reference/log.md has its format."""
