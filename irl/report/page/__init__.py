"""What a report is made of, and how it becomes HTML, Markdown, SVG and CSV."""
