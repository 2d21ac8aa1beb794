"""What every link shares: identities, TLS, authorisation, servers and clients."""
