"""Analyses of recordings."""
