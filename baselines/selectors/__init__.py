"""Methods that return discoveries at a stated false discovery rate."""
