"""Sets of the catalogue that a study may name directly, and that do not need the extra [data]."""
