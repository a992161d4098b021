"""`irl gate`: did a commit make the solver slower, hungrier or less accurate?

Nothing here imports the solver: the gate must still run when the solver is what broke.
"""
