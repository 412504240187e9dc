"""Reading a log of customers, or a table of counts: which column is what, and what it shows."""
