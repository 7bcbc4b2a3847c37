"""What is built on a live stream: present figures, JSON lines, recording and playback."""
