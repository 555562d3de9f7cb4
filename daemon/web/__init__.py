"""The dashboard and the HTTP routes."""
