"""Methods written in R: their code, the R process that runs them, and what passes to and fro."""
