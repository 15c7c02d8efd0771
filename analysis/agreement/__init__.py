"""How well simulated stations agree with measured ones."""
