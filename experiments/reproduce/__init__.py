"""Run experiments, check them, and compare them with the released run. See docs/reproduction.md."""
