"""The annual models of one stock: catch-at-length and catch-at-age, after Butterworth and Rademeyer."""
