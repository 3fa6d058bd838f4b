"""The tables and plots of a sweep."""
