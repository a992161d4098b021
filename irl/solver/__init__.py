"""Internal: the path solver behind `irl.fit_path`."""
