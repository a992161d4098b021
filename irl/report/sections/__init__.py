"""Tables, plots and paragraphs that several reports share."""
