"""The two ways a job fails. The command line turns them into exit statuses 2 and 1."""


class InputError(ValueError):
    """The caller's input is wrong. The message is one line, with the cause and the remedy."""


class JobFailed(RuntimeError):
    """The input was sound, but a check failed, a tool broke or data was lost."""
