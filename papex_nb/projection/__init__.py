"""Projection of a centre onto a level set of stored cuts."""
