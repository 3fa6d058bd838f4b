"""The closed loop: laws that plan again and again, and a truth that they cannot see."""
