"""What an operating model is, its reference points, and the projected year."""
