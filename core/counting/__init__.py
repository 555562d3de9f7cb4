"""From a rig's counters to hours and failures that can be trusted."""
