"""The means to remake the built-in example: `python -m mse.example DIR`."""
