"""One typed function for each rule, from its inputs to its results by name."""
