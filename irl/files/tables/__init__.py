"""From rows of text to a table whose columns can be read as numbers or labels."""
