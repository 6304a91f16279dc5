"""Rival methods. They register through entry points, as any other package's would."""
