"""The matrix: standardised columns, dense or sparse, and the sums over them."""
