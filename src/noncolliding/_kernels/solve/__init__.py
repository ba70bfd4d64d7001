"""The implicit equation x − hF(x) = a."""
