"""Running a plan: the protocols, on this machine or on a cluster."""
