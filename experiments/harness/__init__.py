"""Tools that all the studies share: caching, command lines, paths, table formats and real data sets."""
