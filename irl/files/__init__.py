"""From a user's data file to a stored model and its predictions."""
