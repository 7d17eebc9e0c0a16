"""The float synchroniser: front end, acquisition and tracking."""
