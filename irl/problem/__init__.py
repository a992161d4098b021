"""The problem, once and in plain NumPy: families, checked inputs, the λ grid, the certificate."""
