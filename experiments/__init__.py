"""The studies that replicate the paper, the methods that they compare, and the tools that run them."""
