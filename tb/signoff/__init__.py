"""The checks of the sign-off. Each gives `Evidence`."""
