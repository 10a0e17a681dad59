"""Check stored runs without solving, and report on the paper's claims. See docs/audit.md."""
