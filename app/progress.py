"""How long jobs say how far they are. Only the command line shows it."""

from collections.abc import Callable

Progress = Callable[[str, float | None], None]  # what is running, and the share done if that is known


def silent(activity: str, share: float | None) -> None:
    pass
