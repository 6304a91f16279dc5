"""The published runs. Their CSV files ship as package data."""
