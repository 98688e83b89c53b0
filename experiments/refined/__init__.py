"""Test RefinedSCEHG on cohorts that are harder than the paper's, and on cohorts without subgroups."""
