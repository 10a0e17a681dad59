"""The engine for large sparse polyhedra: an interior-point method on QDLDL's factorisation."""
