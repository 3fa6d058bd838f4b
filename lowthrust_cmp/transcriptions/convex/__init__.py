"""Sequential convex programming (Hofmann, Morelli and Topputo 2022)."""
