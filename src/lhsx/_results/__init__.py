"""What the entry points return, and beneath that its reports and figures."""
