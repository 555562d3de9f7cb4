"""Test plans as boundary tables, and their exact properties."""
