"""Normal variates, and Brownian increments from them."""
