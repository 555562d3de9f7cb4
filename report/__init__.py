"""Charts and the test report."""
