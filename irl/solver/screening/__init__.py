"""The proof that the features outside the working set are zero."""
