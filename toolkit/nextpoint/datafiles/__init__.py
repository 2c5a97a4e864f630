"""From any file or sheet of readings to one dataset, and from that to a study's measurements."""
