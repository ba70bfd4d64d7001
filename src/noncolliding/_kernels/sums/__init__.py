"""Forces between all pairs, and their Hessians."""
