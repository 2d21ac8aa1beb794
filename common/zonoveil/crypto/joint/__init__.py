"""Computation on shares between two servers. It knows nothing of tags or cells.

Assumptions. Both servers follow the protocol, and they do not collude. Either may collude with any
senders. Paillier is semantically secure. AES under a secret key is a pseudorandom permutation, and
under a public key it behaves as a random one. Nothing here runs in constant time.

The aggregator always chooses, and the query node always offers. Read the files in this order:

    inputs.py          A sender's padded words become a share for each server.
    base_transfers.py  The first 128 oblivious transfers of an epoch, under the Paillier key.
    transfers.py       Any number of further ones, from AES alone.
    gates.py           The two gates, made of transfers: a sign, and a bit as a number.
    channel.py         What carries the rounds, and shows that both sides saw the same.

Sources.

- C. Castelluccia, E. Mykletun and G. Tsudik, Efficient Aggregation of Encrypted Data in Wireless
  Sensor Networks, 2005: the pads.
- Y. Ishai, J. Kilian, K. Nissim and E. Petrank, Extending Oblivious Transfers Efficiently, 2003;
  and L. Roy, SoftSpokenOT, 2022: the transfers.
- C. Guo, J. Katz, X. Wang and Y. Yu, Efficient and Secure Multiparty Computation from Fixed-Key
  Block Ciphers, 2020: the hash.
- M. Naor and B. Pinkas, Oblivious Transfer and Polynomial Evaluation, 1999: the look-up.
- D. Beaver, Precomputing Oblivious Transfer, 1995: the use of transfers with random choices.
"""
