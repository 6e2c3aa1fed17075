"""The one error that users are meant to see."""


class VkTraceError(Exception):
    """Wrong usage or unusable input. Its text is the whole message; commands exit with 2."""
