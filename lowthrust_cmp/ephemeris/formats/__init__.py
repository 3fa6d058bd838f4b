"""A reader for each kind of file. Each yields entries, which become bodies when asked."""
