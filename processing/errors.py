"""The errors that a user is meant to read."""


class StemmapError(Exception):
    """A failure whose message is one plain sentence."""


class InputError(StemmapError):
    """Input that cannot be used. The message names the file and the cause.

    >>> from processing import process
    >>> try:
    ...     process("no-such-log.pcap")
    ... except InputError as error:
    ...     print(error)
    no-such-log.pcap does not exist.
    """
