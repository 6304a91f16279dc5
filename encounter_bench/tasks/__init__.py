"""Tasks: problems with a known answer, one file for each family."""
