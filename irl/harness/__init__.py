"""Internal: runs studies and stores their results."""
