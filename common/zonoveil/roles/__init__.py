"""Each entity as a plain object: message in, message out. No sockets and no clock."""

from zonoveil.roles.estimate import Estimate
from zonoveil.roles.estimator import Estimator

__all__ = ["Estimate", "Estimator"]
