"""A whole analysis of one match, for the terminal, JSON or an HTML page."""
