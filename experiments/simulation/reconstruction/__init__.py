"""The search for the reading that fits the paper's tables."""
