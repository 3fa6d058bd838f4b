"""The reports and plots of the studies."""
