"""What the public functions share: reading arguments, running the core, checking it."""
