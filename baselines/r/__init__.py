"""Methods written in R. They need `Rscript` on the PATH."""
