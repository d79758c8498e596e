"""What a person reads about a mechanism: the verdict in words, and self-contained HTML pages."""
