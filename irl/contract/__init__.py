"""The contract with methods and data sets: its types, and how to load, check and score them."""
