"""Leaderboard statistics, tables, figures and pages."""
