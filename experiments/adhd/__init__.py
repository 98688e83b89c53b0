"""The paper's section 5: the Peking cohort of ADHD-200."""
