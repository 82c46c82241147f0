"""The annual models of one stock: statistical catch-at-length and catch-at-age, after Butterworth and Rademeyer."""
