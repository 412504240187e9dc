"""Tables: from a file or a data frame to cells, and from cells to numbers and times."""
