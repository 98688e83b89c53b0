"""Label the regions, match them across scans and choose among them."""
