"""From the arguments of a call to a checked job, and from its blocks to a `Result`."""
