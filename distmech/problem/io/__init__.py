"""Problem files: JSON documents and tables, read and written."""
