"""The five papers' studies, and the R packages' results, beside our figures."""
