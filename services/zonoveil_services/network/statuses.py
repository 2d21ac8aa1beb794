"""Each kind of refusal and its gRPC status, for servers and clients alike."""

from grpc import StatusCode

from zonoveil import errors

STATUS_OF: dict[type[Exception], StatusCode] = {
    errors.Malformed: StatusCode.INVALID_ARGUMENT,
    errors.Mismatch: StatusCode.FAILED_PRECONDITION,
    errors.Repeated: StatusCode.ALREADY_EXISTS,
    errors.Stale: StatusCode.ABORTED,
    errors.FarAhead: StatusCode.OUT_OF_RANGE,
    errors.LimitError: StatusCode.RESOURCE_EXHAUSTED,
}
ERROR_OF = {status: error for error, status in STATUS_OF.items()}

# A call may carry the digest of its sender's settings, so that a peer that has restarted with
# other settings is noticed at once.
DIGEST_HEADER = "zonoveil-settings"
