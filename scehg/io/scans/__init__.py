"""Find the time series or connectivity matrices among a file's decoded arrays and tables."""
