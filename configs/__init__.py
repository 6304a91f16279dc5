"""Suites, tasks and per-task method settings, shipped as package data."""
