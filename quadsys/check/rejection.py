"""How the check says no."""


class Rejected(Exception):
    """A claim is not proved. The message says which."""


def require(condition: object, reason: str) -> None:
    if not condition:
        raise Rejected(reason)
