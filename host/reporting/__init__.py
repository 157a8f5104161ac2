"""Reports, plots and tables of a finished run."""
