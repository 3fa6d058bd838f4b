"""The `lowthrust` command."""
