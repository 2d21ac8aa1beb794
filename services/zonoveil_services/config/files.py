"""The names of the files in an entity's folder."""

SETTINGS = "entity.toml"
AUTHORITY = "ca.pem"
CERTIFICATE = "cert.pem"
PRIVATE_KEY = "key.pem"
SHUFFLE = "shuffle.key"
READINGS = "readings.csv"
TRUTH = "truth.csv"
