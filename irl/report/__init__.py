"""Internal: turns results into tables, figures, HTML and Markdown."""
