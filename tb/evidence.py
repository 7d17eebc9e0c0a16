"""The result of one part of the sign-off."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Evidence:
    passed: bool
    summary: str
    details: tuple[str, ...] = ()
