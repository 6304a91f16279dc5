"""The Estimator interface, its registry and the project's own methods."""
