"""An array or a table becomes a series or a matrix, by its content and by pipelines' conventions."""
