"""The HTML frame and the figure style that both reports use."""
