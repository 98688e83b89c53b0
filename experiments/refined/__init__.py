"""The study of RefinedSCEHG: cohorts that are harder than the paper's, and cohorts with no subgroups."""
