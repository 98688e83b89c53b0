"""Search for the unstated settings of the paper's simulation that best reproduce its tables."""
