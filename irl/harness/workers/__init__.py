"""Worker processes: one for each plug-in, and a judge in which no code of a user runs."""
