"""Internal: reads and encodes users' data files."""
