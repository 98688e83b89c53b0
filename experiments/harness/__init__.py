"""What the studies share: the cache, commands, paths, records, formats and real data sets."""
