"""What is said of a forecast: its figures, messages, files and page."""
