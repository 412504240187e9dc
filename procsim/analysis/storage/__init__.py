"""What a study writes while it runs, and how it knows its own files again."""
