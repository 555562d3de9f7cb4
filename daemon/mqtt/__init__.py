"""The daemon on a broker: readings in, events and states out."""
