"""Every trial under every rule, and the statistics of the results."""
