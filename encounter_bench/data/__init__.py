"""Studies, tasks and users' tables."""
