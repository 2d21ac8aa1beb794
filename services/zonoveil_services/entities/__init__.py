"""One thin gRPC shell for each role."""
