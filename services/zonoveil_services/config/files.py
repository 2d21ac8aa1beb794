"""The names of the files in a deployment's folders."""

# Beside the entities' folders.
OWNER = "owner.toml"  # marks the folder of one owner
REMOVED = "removed"

SETTINGS = "entity.toml"
AUTHORITY = "ca.pem"
CERTIFICATE = "cert.pem"
PRIVATE_KEY = "key.pem"
SHUFFLE = "shuffle.key"
LAYOUT = "layout.json"
STORE = "store.toml"
VIEWER = "viewer.toml"
BROKER_CERTIFICATE = "broker-cert.pem"
BROKER_KEY = "broker-key.pem"
PUBLISHER = "publisher.toml"
BROKER_AUTHORITY = "broker-ca.pem"
BROKER_PASSWORD = "broker-password"
READINGS = "readings.csv"
TRUTH = "truth.csv"
FLOOR_PLAN = "floor-plan"  # of the lowest storey; those above add their number
