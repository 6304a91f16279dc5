"""What a plug-in builds on. It imports no other part of the package."""
