"""Find where each method fails. A sweep starts from one of the paper's settings and varies one factor."""
