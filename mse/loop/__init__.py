"""The closed loop, for one trial and one rule."""
