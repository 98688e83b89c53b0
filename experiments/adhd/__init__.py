"""Replicate section 5 of the paper, which clusters the Peking subjects of ADHD-200."""
