"""What is to be solved, in plain NumPy: families, checked inputs, the λ grid, the certificate."""

from irl.problem import cox as cox  # defining the family is what lets `family_of` find it
