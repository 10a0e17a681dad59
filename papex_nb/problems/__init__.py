"""Problems: what a method may ask of one, and the kinds that the package offers."""
