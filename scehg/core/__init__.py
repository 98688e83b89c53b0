"""Small tools that every part of the package shares: array types, errors, checks of input, and workers."""
