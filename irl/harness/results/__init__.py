"""What a run leaves: the store, and the tables that are read from it."""
