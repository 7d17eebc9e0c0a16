"""A design as the words of a command line, for messages and headers that say how to do a thing again."""

from cpmodem.model.fixed.design import Design


def design_flags(design: Design) -> list[str]:
    name, *values = design.parameters().items()
    return [name[1], *(word for key, value in values for word in (f"--{key.replace('_', '-')}", str(value)))]
