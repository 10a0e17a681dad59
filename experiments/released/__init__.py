"""The released runs in brief, which an installed package compares its own with."""
