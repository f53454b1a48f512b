"""What a car is worth through the day, and the prices and the rule that follow from that."""
