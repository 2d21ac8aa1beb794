"""Encryption of real vectors, secure against parties that are curious but honest.

Semantic security rests on the decisional composite residuosity assumption, and the short randomiser
on the hardness of factoring (Damgård, Jurik and Nielsen 2010). The hybrid cipher also rests on AES.
Nothing here runs in constant time. The package is internal: `zonoveil.Estimator` is the way in.
"""

__all__: list[str] = []
