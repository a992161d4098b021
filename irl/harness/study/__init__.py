"""What to run: the study file, and the plan that is made from it."""
