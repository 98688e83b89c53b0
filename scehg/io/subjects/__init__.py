"""Who is who: the scan table, its draft from names, runs, phenotypes, selection and likeness."""
