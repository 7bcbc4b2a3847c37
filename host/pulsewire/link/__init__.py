"""The host's end of the wire protocol: messages, ports, sessions and live streams."""
