"""The host's end of the wire protocol: frames, messages, ports and sessions."""
