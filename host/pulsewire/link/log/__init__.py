"""A board's log: fetching it, and reading its blocks into runs."""
