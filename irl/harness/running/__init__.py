"""Running a plan: workers, clocks and clusters."""
