"""A model as plain data, and all that follows from it: its file, loads, theory and recursion."""
