"""Evolution strategies for many variables: time and memory are linear in their number."""
