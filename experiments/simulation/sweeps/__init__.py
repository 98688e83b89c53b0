"""Where each method breaks: start from one of the paper's cells, and make one thing at a time harder."""
