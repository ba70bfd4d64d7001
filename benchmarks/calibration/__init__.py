"""Random problems with exact answers, and a count of how often the error bars hold on them."""
