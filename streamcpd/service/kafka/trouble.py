"""Kafka's errors: those that may pass, and those that only an administrator can mend."""

from aiokafka import errors

from streamcpd.errors import InputError

KAFKA_TROUBLE = (errors.KafkaError, OSError)
FORBIDDEN = (
    errors.TopicAuthorizationFailedError,
    errors.GroupAuthorizationFailedError,
    errors.TransactionalIdAuthorizationFailed,
    errors.ClusterAuthorizationFailedError,
)


def describe(error: BaseException) -> str:
    text = str(error) or type(error).__name__
    return f"{text} ({describe(error.__cause__)})" if error.__cause__ else text


def forbidden(error: Exception) -> InputError:
    return InputError(
        f"Kafka does not allow this user something it needs ({error}); "
        "grant the rights listed in docs/operations.md"
    )
